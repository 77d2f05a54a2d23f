"""Where the status page listens, and under which names it answers."""

import errno
import ipaddress
import os
import re
import socket
from dataclasses import dataclass

from rtanc.errors import InputError

_LOOPBACK = "127.0.0.1"
_HOST = r"\[(?P<ipv6>[0-9a-fA-F:.]+(?:%\w+)?)\]|(?P<name>[\w.-]+)"
_HIGHEST_PORT = 65535


@dataclass(frozen=True)
class Address:
    """Port 0 stands for any free one."""

    host: str
    port: int

    @classmethod
    def parse(cls, value: str | int) -> "Address":
        found = re.fullmatch(rf"(?:(?:{_HOST})?:)?(?P<port>\d{{1,5}})", str(value).strip(), re.A)
        if not found or int(found["port"]) > _HIGHEST_PORT:
            raise InputError(
                f"--serve is {value!r}. Give a port up to {_HIGHEST_PORT}, such as 8080, or a "
                "host and a port, such as 0.0.0.0:8080 or [::1]:8080."
            )
        return cls(found["ipv6"] or found["name"] or _LOOPBACK, int(found["port"]))

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def listen(self) -> socket.socket:
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError):
            raise self._refusal("that name is not known", errno.EADDRNOTAVAIL) from None
        family, *_, place = min(found, key=lambda each: each[0])  # IPv4, if the name has both
        try:
            return socket.create_server(place, family=family)
        except OSError as error:
            raise self._refusal(os.strerror(error.errno or 0).lower(), error.errno) from None

    def _refusal(self, cause: str, number: int | None) -> InputError:
        remedy = "Give --serve one of this computer's addresses, or 0.0.0.0 for all of them."
        if number == errno.EADDRINUSE:
            cause = f"port {self.port} is already in use"
            remedy = "Stop the program that has it, or give --serve another port."
        elif number == errno.EACCES:
            remedy = "Give --serve a port above 1023."
        return InputError(f"Cannot serve the status page on {self}: {cause}. {remedy}")


@dataclass(frozen=True)
class KnownHosts:
    """The Host headers that are answered.

    Another site can point its own name at this computer, and so have a visitor's browser read the
    page. It cannot do that with an address, or with a name that is this computer's own.
    """

    names: frozenset[str]
    is_loopback: bool

    @classmethod
    def of(cls, given_host: str, bound_address: str) -> "KnownHosts":
        is_loopback = ipaddress.ip_address(bound_address).is_loopback
        names = {"localhost", given_host}
        if not is_loopback:
            own = socket.gethostname()
            names |= {own, f"{own.partition('.')[0]}.local", socket.getfqdn()}
        return cls(frozenset(name.lower().removesuffix(".") for name in names), is_loopback)

    def __contains__(self, header: str) -> bool:
        """Any port will do, since a tunnel has its own."""
        found = re.fullmatch(rf"(?:{_HOST})(?::\d{{1,5}})?", header, re.A)
        if not found:
            return False
        host = (found["ipv6"] or found["name"]).lower().removesuffix(".")
        try:
            return ipaddress.ip_address(host).is_loopback or not self.is_loopback
        except ValueError:
            return host in self.names

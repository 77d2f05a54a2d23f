"""The server's own process: ``python -m rtanc.monitoring.server HOST PORT``.

It reads a status as JSON from each line of its input, and ends when that does. After the first, it
prints one JSON object, which has either the ``address`` that it listens on or an ``error``.
"""

import json
import logging
import os
import signal
import socket
import sys
import threading
from typing import Any

from waitress import create_server

from rtanc.errors import InputError
from rtanc.monitoring.address import Address, KnownHosts
from rtanc.monitoring.site import Site

#: A connection that does nothing for this long is closed. The page asks every second.
IDLE_SECONDS = 10
#: Further clients wait until one of these has left.
MOST_CONNECTIONS = 200
LARGEST_HEADER_BYTES = 16384  # browsers send the cookies of every other server on this computer
_LARGEST_BODY_BYTES = 1024  # no request needs one
#: Small reads bound how many answers a client can ask for at once, and then leave unread.
_READ_BYTES = 1024
#: The supervisor comes first when the processors are all busy.
_NICENESS = 5


def main() -> None:
    # These reach the whole process group, and the page should stay until the run has faded out.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.SIG_IGN)
    logging.disable()
    address, first = Address(sys.argv[1], int(sys.argv[2])), sys.stdin.readline()
    try:
        listener = address.listen()
    except InputError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    host, port = listener.getsockname()[:2]
    site = Site(KnownHosts.of(address.host, host))
    site.update(_parsed(first))
    _start_serving(site, listener)
    print(json.dumps({"address": [host, port]}), flush=True)
    for line in sys.stdin:
        site.update(_parsed(line))


def _start_serving(site: Site, listener: socket.socket) -> None:
    if sys.platform != "win32":
        os.nice(_NICENESS)  # before the threads start, since on Linux each has its own
    if sys.platform == "linux":  # waitress alone would keep a client that stops reading
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 1000 * IDLE_SECONDS)
    server = create_server(
        site,
        sockets=[listener],
        threads=2,
        connection_limit=MOST_CONNECTIONS,
        backlog=MOST_CONNECTIONS,
        channel_timeout=IDLE_SECONDS,
        cleanup_interval=1,
        max_request_header_size=LARGEST_HEADER_BYTES,
        max_request_body_size=_LARGEST_BODY_BYTES,
        recv_bytes=_READ_BYTES,
        ident="rtanc",
    )
    threading.Thread(target=server.run, daemon=True).start()


def _parsed(line: str) -> dict[str, Any]:
    """Strict JSON has no infinity and no NaN."""
    return json.loads(line, parse_constant=lambda _: None)


if __name__ == "__main__":
    main()

"""A private JACK server with no sound card behind it."""

import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from rtanc.errors import DeviceError, InputError

# JACK has room for eight servers on a machine, and frees the place of one that was killed only
# when its name is used again. So names are reused, never made up.
_NAMES = tuple(f"rtanc-{number}" for number in range(1, 9))
_START_SECONDS = 20.0
_INSTALL = "Run `sudo apt-get install jackd2`, or on macOS `brew install jack`."


def client_environment(server: str) -> dict[str, str]:
    return {"JACK_DEFAULT_SERVER": server, "JACK_NO_START_SERVER": "1"}


class JackServer:
    """In synchronous mode it waits for slow clients, so a busy machine loses no sample."""

    def __init__(self, name: str | None, rate: int, period: int) -> None:
        program = shutil.which("jackd")
        if program is None:
            raise DeviceError(f"The virtual duct needs the JACK server, jackd. {_INSTALL}")
        self.name, self._claim = _claim(name)
        self._log = tempfile.TemporaryFile("w+", errors="replace")  # noqa: SIM115
        # It waits ten times the timeout: for a slow client, and also for one that was killed.
        options = f"--realtime --sync --timeout 200 -d dummy -r {rate} -p {period} -C 0 -P 0"
        self._process = subprocess.Popen(
            [program, "--name", self.name, *options.split()],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            env={**os.environ, "JACK_NO_AUDIO_RESERVATION": "1"},
            preexec_fn=_die_with_parent,
        )

    @property
    def is_running(self) -> bool:
        return self._process.poll() is None

    def connect(self, client_name: str) -> Any:
        """A ``jack.Client``, as soon as the server takes one."""
        try:
            import jack
        except OSError:
            raise DeviceError(f"The virtual duct needs JACK's library. {_INSTALL}") from None
        jack.set_error_function(lambda message: None)
        jack.set_info_function(lambda message: None)
        deadline = time.monotonic() + _START_SECONDS
        while self.is_running and time.monotonic() < deadline:
            with suppress(jack.JackOpenError), one_client_at_a_time():
                return jack.Client(client_name, True, True, self.name)
            time.sleep(0.05)
        self._log.seek(0)
        said = " / ".join(self._log.read().strip().splitlines()[-3:])
        raise DeviceError(
            f"The JACK server did not start ({said}). End other servers, or try another --name."
        )

    def send(self, number: int) -> None:
        self._process.send_signal(number)

    def close(self) -> None:
        self.send(signal.SIGCONT)
        self._process.terminate()
        try:
            self._process.wait(3)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._log.close()
        self._claim.close()


@contextmanager
def one_client_at_a_time() -> Iterator[None]:
    """Clients of one name share a socket's path while they open and close, whatever the server."""
    import fcntl

    with _lock_file(".clients") as lock:
        deadline = time.monotonic() + 3  # its holder may be stuck on a frozen server
        while time.monotonic() < deadline:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            time.sleep(0.01)
        yield


def _claim(wanted: str | None) -> tuple[str, IO[bytes]]:
    import fcntl

    for name in (wanted,) if wanted else _NAMES:
        lock = _lock_file(name)
        with suppress(BlockingIOError):
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return name, lock
        lock.close()
    if wanted:
        raise InputError(
            f"A virtual duct named {wanted} is running. End it, or use another --name."
        )
    raise DeviceError("Eight virtual ducts are running, which is JACK's limit. End one of them.")


def _lock_file(name: str) -> IO[bytes]:
    # Beside JACK's own files, since $TMPDIR may differ between programs that share them.
    folder = Path("/dev/shm") if Path("/dev/shm").is_dir() else Path("/tmp")
    path = folder / f"rtanc-{os.getuid()}-{name}.lock"
    return os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600), "rb")


def _die_with_parent() -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG

"""Clients of a run's status page on this computer: a browser, and a crowd that polls."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from itertools import cycle
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import rtanc

if TYPE_CHECKING:
    from selenium.webdriver import Chrome

_HOST = "127.0.0.1"
_PATHS = ("/status.json", "/metrics", "/history.json", "/")


def announced_port(log: IO[str]) -> int:
    """From the standard error of ``rtanc run --serve 0``."""
    lines = []
    for line in log:
        if found := re.search(rf"http://{_HOST}:(\d+)/", line):
            return int(found[1])
        lines.append(line)
    raise RuntimeError("".join(lines))


@contextmanager
def serving(folder: Path, noise: str | None = None) -> Iterator[int]:
    """A live run that has begun to control. Gives its page's port."""
    with rtanc.VirtualDuct(noise=noise) as duct:
        rtanc.save_model(rtanc.identify(plant=duct.plant).model, model := folder / "model.yaml")
        flags = ["--device", duct.device, "--model", str(model), "--serve", "0"]
        command = [sys.executable, "-m", "rtanc", "run", *flags, "--status-every", "0"]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            try:
                assert run.stderr
                port = announced_port(run.stderr)
                while status(port)["state"] != "controlling":
                    time.sleep(0.25)
                yield port
            finally:
                run.terminate()
                run.communicate()


def fetch(port: int, path: str) -> str:
    with closing(HTTPConnection(_HOST, port, timeout=60)) as connection:
        connection.request("GET", path)
        answer = connection.getresponse()
        if answer.status != 200:
            raise RuntimeError(f"{path} gave {answer.status}")
        return answer.read().decode()


def status(port: int) -> dict[str, Any]:
    return json.loads(fetch(port, "/status.json"))


@contextmanager
def crowd(port: int, pause: float, size: int = 20) -> Iterator[list[int]]:
    """Clients that poll, beside one that stalls in mid-request. Gives each one's answers so far."""
    done, answers = threading.Event(), [0] * size

    def poll(client: int) -> None:
        for path in cycle(_PATHS):
            fetch(port, path)
            answers[client] += 1
            if done.wait(pause):
                return

    with socket.create_connection((_HOST, port)) as stalled, ThreadPoolExecutor(size) as pool:
        stalled.sendall(b"GET /status.json HTTP/1.1\r\nHo")
        clients = [pool.submit(poll, client) for client in range(size)]
        try:
            yield answers
        finally:
            done.set()
        for client in clients:
            client.result()


def has_chromium() -> bool:
    return bool(shutil.which("chromium") and shutil.which("chromedriver"))


def open_browser() -> "Chrome":
    """Headless Chromium, which can reach no other computer. Use it in a ``with`` block."""
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium") or ""
    for flag in "--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server":
        options.add_argument(flag)
    options.add_argument(f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {_HOST}")
    if os.getuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium has none for root
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def set_screen(browser: "Chrome", width: int, height: int, scale: float = 1) -> None:
    """A window cannot be as narrow as a phone, so the screen is emulated."""
    screen = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)

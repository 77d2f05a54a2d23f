"""Counts a live run's xruns with and without clients on its page, and takes the page's picture."""

import argparse
import io
import subprocess
import sys
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path

import numpy as np
from matplotlib import image
from trials import page_clients

import rtanc

#: The seconds that each of 20 clients waits between its requests.
_LOADS = {"no client": None, "20 clients, each second": 1.0, "20 clients, without a pause": 0.0}
_ROUNDS = 3


def count_xruns(port: int, seconds: float) -> None:
    """The loads take turns, so that whatever else the machine does falls on all of them."""
    totals = {name: [0, 0] for name in _LOADS}
    for _ in range(_ROUNDS):
        for name, pause in _LOADS.items():
            before = page_clients.status(port)["xruns"]
            with nullcontext([0]) if pause is None else page_clients.crowd(port, pause) as answers:
                time.sleep(seconds / _ROUNDS)
            time.sleep(0.5)  # until a status has counted the last of them
            totals[name][0] += sum(answers)
            totals[name][1] += page_clients.status(port)["xruns"] - before
    print(f"| load, for {seconds:g} s | requests | xruns |\n| --- | --- | --- |")
    for name, (requests, xruns) in totals.items():
        print(f"| {name} | {requests} | {xruns} |")


def take_picture(port: int, path: Path) -> None:
    """A desk's screen and a phone's, side by side."""
    shots = []
    with page_clients.open_browser() as browser:
        for width, theme in (900, "light"), (360, "dark"):
            page_clients.set_screen(browser, width, 810)
            features = [{"name": "prefers-color-scheme", "value": theme}]
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
            browser.get(f"http://127.0.0.1:{port}/")
            while not browser.find_elements("css selector", "rect"):
                time.sleep(0.1)
            shots.append(image.imread(io.BytesIO(browser.get_screenshot_as_png())))
    image.imsave(path, np.hstack(shots))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="under each load")
    parser.add_argument("--picture", type=Path, help="write a PNG file")
    parser.add_argument("--noise", help="the duct's noise: an audio file, or fan")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, rtanc.VirtualDuct(noise=options.noise) as duct:
        model = Path(folder, "model.yaml")
        rtanc.save_model(rtanc.identify(plant=duct.plant).model, model)
        flags = ["--device", duct.device, "--model", str(model), "--serve", "0"]
        command = [sys.executable, "-m", "rtanc", "run", *flags, "--status-every", "0"]
        with subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as run:
            try:
                assert run.stderr
                port = page_clients.announced_port(run.stderr)
                while page_clients.status(port)["state"] != "controlling":
                    time.sleep(0.25)
                count_xruns(port, options.seconds)
                if options.picture:
                    take_picture(port, options.picture)
            finally:
                run.terminate()
                run.communicate()


if __name__ == "__main__":
    main()

"""Takes the manual's picture of the status page: a desk's screen and a phone's, side by side.

Usage: python scripts/plot_status_page.py FILE [NOISE]
"""

import io
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import image
from trials import page_clients

_HISTORY = 180  # seconds for the page's chart to fill


def main(file: str, noise: str | None = None) -> None:
    shots = []
    with (
        TemporaryDirectory() as folder,
        page_clients.serving(Path(folder), noise) as port,
        page_clients.open_browser() as browser,
    ):
        time.sleep(_HISTORY)
        for width, theme in (900, "light"), (360, "dark"):
            page_clients.set_screen(browser, width, 810)
            features = [{"name": "prefers-color-scheme", "value": theme}]
            browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
            browser.get(f"http://127.0.0.1:{port}/")
            while not browser.find_elements("css selector", "rect"):
                time.sleep(0.1)
            shots.append(image.imread(io.BytesIO(browser.get_screenshot_as_png())))
    image.imsave(file, np.hstack(shots))


if __name__ == "__main__":
    main(*sys.argv[1:])

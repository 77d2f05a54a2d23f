"""The status page, as headless Chromium shows it."""

import csv
import json
from dataclasses import replace

import pytest
from prometheus_client.parser import text_string_to_metric_families
from trials import page_clients

from rtanc.control.status import Event, Level, idle_status
from rtanc.monitoring.address import Address
from rtanc.monitoring.publisher import Publisher

pytestmark = pytest.mark.live

PHONE, DESK = (320, 640), (1200, 800)


@pytest.fixture(scope="module")
def browser():
    if not page_clients.has_chromium():
        pytest.skip("the page's tests need `sudo apt-get install chromium chromium-driver`")
    with page_clients.open_browser() as started:
        yield started


def text(browser, name):
    return browser.find_element("id", name).text


def count(browser, selector):
    return len(browser.find_elements("css selector", selector))


def width(browser):
    return browser.execute_script("return document.documentElement.scrollWidth")


def test_the_page_follows_a_run_beside_a_crowd(
    known_duct, rtanc_process, browser, wait_until, tmp_path
):
    duct = known_duct()
    process = rtanc_process(
        *("run", "--device", duct.device, "--model", "model.yaml", "--no-align", "--json"),
        *("--open-loop", 0, "--serve", 0, "--log", "log.csv", "--status-every", 0.5),
    )
    port = page_clients.announced_port(process.stderr)
    home = f"http://127.0.0.1:{port}/"
    with page_clients.crowd(port, pause=0.5) as answers:
        browser.get(home)
        wait_until(lambda: text(browser, "state").lower() == "controlling", process)
        for screen in DESK, PHONE:
            page_clients.set_screen(browser, *screen)
            clock = text(browser, "clock")
            wait_until(lambda clock=clock: text(browser, "clock") != clock, process)
            assert width(browser) <= screen[0]
        wait_until(lambda: float(text(browser, "attenuation_db").replace("\u2212", "-")) > 20)
        wait_until(lambda: min(answers) >= 4, process)
    assert count(browser, "#bands rect") > 40 and count(browser, "#history polyline") == 3
    assert "Control is on." in text(browser, "events") and text(browser, "device") == duct.device
    loaded = browser.execute_script("return performance.getEntriesByType('resource')")
    assert loaded and all(entry["name"].startswith(home) for entry in loaded)
    assert browser.get_log("browser") == []
    families = text_string_to_metric_families(page_clients.fetch(port, "/metrics"))
    assert {each.name: each.samples[0].value for each in families}["rtanc_attenuation_db"] > 15

    process.terminate()
    result = json.loads(process.communicate(timeout=120)[0])
    assert (result["trips"], result["backend"]["dropped_ticks"]) == (0, 0)
    rows = list(csv.DictReader((tmp_path / "log.csv").read_text().splitlines()))
    assert max(float(row["attenuation_db"]) for row in rows) > 15
    wait_until(lambda: "The run has ended" in text(browser, "stale"))


def test_users_text_stays_text_and_each_channel_is_shown(browser, wait_until):
    markup = "<img src=x><b>" + "W" * 80
    status = replace(
        idle_status("silent", markup),
        device=markup,
        events=(Event(0, "refused", markup),),
        levels=(Level("error", 1, -40), Level("error", 2, -50), Level("control", 1, -200)),
    )
    page_clients.set_screen(browser, *PHONE)
    with Publisher(Address.parse(0)) as server:
        server.watch(status)
        browser.get(f"http://{server.address}/")
        wait_until(lambda: text(browser, "device") == markup)
        assert markup in text(browser, "warnings") and markup in text(browser, "events")
        assert (count(browser, "img, b"), width(browser)) == (0, PHONE[0])
        assert "Error 2" in text(browser, "levels") and "Reference" not in text(browser, "levels")
        browser.get("about:blank")

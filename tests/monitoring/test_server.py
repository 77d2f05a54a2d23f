import json
import math
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from prometheus_client.parser import text_string_to_metric_families

from rtanc import InputError
from rtanc.control.states import RunState
from rtanc.monitoring import publisher
from rtanc.monitoring.address import Address, KnownHosts
from rtanc.monitoring.history import History
from rtanc.monitoring.publisher import Publisher


@pytest.fixture(scope="module")
def server():
    with Publisher(Address.parse(0)) as started:
        yield started


def ask(server, path, method="GET", **request):
    with closing(HTTPConnection("127.0.0.1", server.address.port, timeout=60)) as connection:
        connection.request(method, path, **request)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()


def test_json_and_metrics_give_the_status(server, status, wait_until):
    name = 'a "card" \\ {x="1"} <b>é'
    server.watch(status(device=name, trips=2, error_db=-math.inf, warnings=("Too hot.",)))
    wait_until(lambda: "Too hot." in ask(server, "/status.json")[1])

    found = json.loads(ask(server, "/status.json")[1], parse_constant=pytest.fail)
    assert (found["state"], found["attenuation_db"], found["device"]) == ("controlling", 12.5, name)
    assert found["bands"][1] == {"centre_hz": 125, "without_db": -30, "with_db": -61}
    assert (found["louder_bands_hz"], found["error_db"]) == ([31.5], None)
    metrics = {
        (sample.name, *sorted(sample.labels.values())): sample.value
        for family in text_string_to_metric_families(ask(server, "/metrics")[1])
        for sample in family.samples
    }
    expected = {
        ("rtanc_attenuation_dba",): 7.25,
        ("rtanc_trips_total",): 2,
        ("rtanc_info", name): 1,
        ("rtanc_state", "controlling"): 1,
        ("rtanc_state", "silent"): 0,
        ("rtanc_level_dbfs", "2", "error"): -52,
        ("rtanc_band_level_dbfs", "125", "with"): -61,
    }
    assert expected.items() <= metrics.items()


def test_every_state_is_explained(status):
    meanings = {publisher.status_document(status(state=each))["state_meaning"] for each in RunState}
    assert len(meanings) == len(RunState)


@pytest.mark.parametrize(
    ("path", "options", "code"),
    [
        ("/", {"method": "HEAD"}, 200),
        ("/", {"headers": {"Host": "localhost:9000"}}, 200),
        ("/", {"headers": {"Host": "elsewhere.example"}}, 403),
        ("/status.json", {"method": "POST"}, 405),
        ("/../site.py", {}, 404),
        ("/history.json?span=7", {}, 400),
        ("/", {"headers": {"Content-Length": "100000"}}, 413),
        ("/", {"headers": {"Cookie": "a" * 16384}}, 431),
    ],
)
def test_only_small_reading_requests_for_this_host_are_answered(server, path, options, code):
    assert ask(server, path, **options)[0] == code


def test_the_names_that_are_answered(monkeypatch):
    monkeypatch.setattr(socket, "gethostname", lambda: "Plant")
    monkeypatch.setattr(socket, "getfqdn", lambda: "plant.site.example")
    private, public = (KnownHosts.of(host, host) for host in ("127.0.0.1", "0.0.0.0"))
    for header in "localhost", "127.0.0.1:1", "[::1]:80":
        assert header in private and header in public
    for header in "192.0.2.7:8080", "plant", "plant.local:80", "PLANT.site.example.":
        assert header in public and header not in private
    for header in "", "plant.other.example", "localhost.example", "127.0.0.1.example", "a@plant":
        assert header not in public and header not in private


def test_an_address_is_loopback_unless_given():
    assert Address.parse(8080) == Address.parse(":8080") == Address("127.0.0.1", 8080)
    assert Address.parse("[::1]:80") == Address("::1", 80)
    for wrong in "", "localhost", "65536", "-1", "::1:80", "http://localhost:80":
        with pytest.raises(InputError, match="Give a port"):
            Address.parse(wrong)


def test_a_busy_port_is_refused_before_the_device_is_opened(server, rtanc_cli):
    done = rtanc_cli("run", "--device", "none such", "--serve", server.address.port)
    assert done.returncode == 2
    assert f"port {server.address.port} is already in use" in done.stderr


def test_a_server_that_dies_is_started_again_and_ends_with_the_run(
    status, wait_until, monkeypatch, caplog
):
    def answers():
        server.watch(status())
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", server.address.port)) == 0

    monkeypatch.setattr(publisher, "_RESTART_SECONDS", 0.01)
    with Publisher(Address.parse(0)) as server:
        server._server.kill()
        server._server.wait()
        wait_until(answers)
    assert "server has stopped" in caplog.text
    assert not answers()


def test_a_long_history_is_bounded_and_keeps_its_worst_second():
    history = History()
    for time in range(0, 100_000, 4):
        history.add(time, -9 if time == 90_000 else 20, 10)
    day = history.over(86400)
    assert len(day["time"]) == 300
    assert (min(day["worst_second_db"]), min(day["attenuation_db"])) == (-9, 19.6)

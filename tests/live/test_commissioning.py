import json

import pytest

from rtanc import Duct

pytestmark = pytest.mark.live


def test_from_swapped_leads_to_a_quiet_duct_with_the_fan_on(virtual_duct, rtanc_cli):
    duct = virtual_duct(Duct(rate=48000, latency_ms=4), snr=20, faults=["swap-microphones"])
    found = json.loads(rtanc_cli("calibrate", "--device", duct.device, "--json").stdout)
    assert "swapped-microphones" in [finding["code"] for finding in found["findings"]]
    # 2.7 m of duct, less the interface and about 1.5 ms of converters.
    assert found["margin_ms"] == pytest.approx(2700 / 343 - 4 - 1.5, abs=0.5)
    rig = "--config", "rig.yaml"
    assert rtanc_cli("identify", *rig, "--time-limit", 12, "--out", "model.yaml").returncode == 0
    assert rtanc_cli("run", *rig, "--model", "model.yaml", "--duration", 8).returncode == 0
    # The duct's figure has the hiss of the whole audio band in it, which no controller hears.
    assert duct.final_reading().attenuation_db > 18

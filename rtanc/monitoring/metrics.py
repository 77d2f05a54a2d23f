"""``/metrics``: the figures of ``/status.json``, in Prometheus' text format."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rtanc.control.states import RunState

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

#: A metric's name, its key in the status or in the status's ``health``, and its help.
_GAUGES = (
    ("attenuation_db", "attenuation_db", "Attenuation of the whole sound, in the last second."),
    ("attenuation_dba", "attenuation_dba", "The same, A-weighted."),
    ("in_band_attenuation_db", "in_band_attenuation_db", "The same, within the control band."),
    ("clipping", "clipping", "1 if an input has clipped in the last 2 s."),
    ("limiting", "limiting", "1 if a speaker has been at its limit in the last 2 s."),
    ("frozen", "frozen", "1 while adaptation is frozen."),
    ("callback_load_ratio", "callback_load", "Share of the time that the audio callback takes."),
    ("peak_callback_load_ratio", "peak_callback_load", "The same, for the slowest callback."),
    ("run_time_seconds", "time", "Length of the run so far."),
    ("status_age_seconds", "age_seconds", "Time since the controller last reported."),
)
_COUNTERS = (
    ("trips", "trips", "Times that the guard has stopped control."),
    ("xruns", "xruns", "Times that the sound card was not served in time."),
    ("dropped_frames", "dropped_frames", "Frames that are missing from the recording."),
)


def metrics_text(status: Mapping[str, Any]) -> bytes:
    return generate_latest(_StatusCollector(status))


class _StatusCollector(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = {**status["health"], **status}

    def collect(self) -> Iterator[Metric]:
        status = self._status
        for family, rows in (GaugeMetricFamily, _GAUGES), (CounterMetricFamily, _COUNTERS):
            for name, key, help_text in rows:
                if status.get(key) is not None:
                    yield family(f"rtanc_{name}", help_text, float(status[key]))
        yield GaugeMetricFamily("rtanc_warnings", "Number of warnings.", len(status["warnings"]))
        if status["shift_ms"] is not None:
            help_text = "The round trip less the model's."
            yield GaugeMetricFamily("rtanc_shift_seconds", help_text, status["shift_ms"] / 1000)
        yield _labelled("info", "Always 1.", ["device"], [([status["device"]], 1)])
        states = [([state.value], int(state == status["state"])) for state in RunState]
        yield _labelled("state", "1 for the state that the run is in.", ["state"], states)
        levels = [([each["signal"], str(each["number"])], each["db"]) for each in status["levels"]]
        yield _labelled("level_dbfs", "RMS level of a channel.", ["signal", "number"], levels)
        bands = [
            ([f"{band['centre_hz']:g}", control], band[f"{control}_db"])
            for band in status["bands"]
            for control in ("without", "with")
        ]
        help_text = "Level of a one-third octave at the error microphones."
        yield _labelled("band_level_dbfs", help_text, ["centre_hz", "control"], bands)


def _labelled(
    name: str, help_text: str, labels: list[str], rows: Iterable[tuple[list[str], float | None]]
) -> Metric:
    family = GaugeMetricFamily(f"rtanc_{name}", help_text, labels=labels)
    for values, figure in rows:
        if figure is not None:
            family.add_metric(values, figure)
    return family

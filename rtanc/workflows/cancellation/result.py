"""What a run of the controller achieved."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from rtanc.control.causes.diagnosis import find_coherence, find_limit
from rtanc.control.causes.evidence import Evidence
from rtanc.control.causes.limit import Limit
from rtanc.control.status import Event
from rtanc.core.model import Model
from rtanc.core.types import Array
from rtanc.dag.adaptation import Adaptation
from rtanc.signals.bands import Band, louder_bands, louder_warnings

_TABLE_ROWS = 16
_LEAST_FOR_COHERENCE = 2.0  # seconds; over less, anything looks coherent
_COHERENCE_STEP_HZ = 2.5


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlResult:
    """``attenuation_db`` is the variance of the error microphone without control over its variance
    with it, over the whole audio band in the last 3 s; ``attenuation_method`` says how the first is
    known. ``attenuation_dba`` is the same with A-weighting, ``in_band_attenuation_db`` the same
    below ``band_edge_hz``, and ``bands`` are the one-third octaves. Several error microphones'
    powers are summed, and ``microphone_attenuations_db`` has each one's own figure.

    ``times`` end the spans of ``uncontrolled_power``, ``error_power`` and ``in_band_curve``, which
    is in dB. ``final_uncontrolled`` and ``final_error`` are the last seconds of both signals, at
    ``final_rate``, with a row for each microphone if there are several. ``model`` is the
    loop as last aligned, ``solutions`` counts the solved filters handed over since, and
    ``options`` are the flags that repeat the run. A run that Ctrl-C, SIGTERM or ``switches.stop``
    ended has a result too, and is ``interrupted``.
    """

    attenuation_db: float
    attenuation_dba: float
    in_band_attenuation_db: float
    band_edge_hz: float
    bands: tuple[Band, ...]
    microphone_attenuations_db: tuple[float, ...]
    warnings: tuple[str, ...]
    attenuation_method: str
    worst_second_db: float | None
    duration: float
    open_loop: float
    state: str
    interrupted: bool
    times: Array
    uncontrolled_power: Array
    error_power: Array
    in_band_curve: Array
    final_uncontrolled: Array
    final_error: Array
    final_rate: float
    adaptation: Adaptation
    weights: Array
    model: Model
    shift_ms: float | None
    trips: int
    pauses: int
    solutions: int
    xruns: int
    events: tuple[Event, ...]
    backend: Mapping[str, Any]
    options: Mapping[str, Any]
    _evidence: Evidence | None = field(repr=False)

    @cached_property
    def limit(self) -> Limit | None:
        """What held the run back. None if there was too little sound to tell."""
        with threadpool_limits(1):
            return find_limit(self._evidence) if self._evidence else None

    @cached_property
    def coherence(self) -> "Array | None":
        """Of the reference, less the speaker's feedback, with the noise at the error microphone,
        in even steps from 0 Hz to half the control rate. None if there was too little to go on."""
        evidence, rate = self._evidence, self.model.rate
        if not evidence or len(evidence.loop) < _LEAST_FOR_COHERENCE * rate:
            return None
        return find_coherence(evidence, round(rate / 2 / _COHERENCE_STEP_HZ) + 1)

    @property
    def attenuation_curve(self) -> Array:
        """The attenuation in dB of each span that ends at ``times``."""
        return 10 * np.log10((self.uncontrolled_power + 1e-300) / (self.error_power + 1e-300))

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        plain = ("attenuation_db", "attenuation_method", "worst_second_db", "duration", "open_loop")
        counts = ("state", "interrupted", "shift_ms", "trips", "pauses", "xruns")
        heard = ("attenuation_dba", "in_band_attenuation_db", "band_edge_hz")
        chosen = self.adaptation
        return {
            **{name: getattr(self, name) for name in (*plain, *heard, *counts)},
            "bands": [asdict(band) for band in self.bands],
            "microphone_attenuations_db": list(self.microphone_attenuations_db),
            "warnings": list(self.warnings),
            "backend": self.backend,
            "options": self.options,
            "limit": self.limit and asdict(self.limit),
            "controller": {
                "rate": self.model.rate,
                "taps": chosen.taps,
                "algorithm": chosen.algorithm,
                "dag": str(chosen.dag),
                "mu": chosen.step_size,
                "norm_floor": chosen.norm_floor,
                "leakage": chosen.leakage,
            },
            "curve": {
                "time": self.times.tolist(),
                "attenuation_db": self.attenuation_curve.round(2).tolist(),
                "in_band_attenuation_db": self.in_band_curve.round(2).tolist(),
            },
            "events": [asdict(event) for event in self.events],
        }

    def summary(self) -> str:
        lines = [
            *self._table(),
            f"Attenuation: {self.attenuation_db:z.1f} dB over the last 3 s, "
            f"or {self.attenuation_dba:z.1f} dB(A).",
            f"  {self.attenuation_method}",
            f"  In the control band alone, below {self.band_edge_hz:.0f} Hz: "
            f"{self.in_band_attenuation_db:z.1f} dB.",
        ]
        if len(each := self.microphone_attenuations_db) > 1:
            lines.append(
                f"  At each error microphone: {', '.join(f'{db:z.1f}' for db in each)} dB."
            )
        lines += [f"Warning: {text}" for text in louder_warnings(louder_bands(self.bands))]
        if limit := self.limit:
            lines.append(
                f"Limit: {limit.attenuation_db:.1f} dB, for the best fixed {limit.taps}-tap filter "
                "on these signals."
            )
            lines.append(f"  {limit}")
        else:
            lines.append("The limit is not known: the run ended with too little sound to tell.")
        if self.trips or self.pauses:
            lines.append(f"Guard: {self.trips} trips, {self.pauses} pauses to listen.")
        if self.state in ("recovering", "silent"):
            lines.append(f"The run ended with the speaker silent. {self.events[-1].message}")
        return "\n".join(lines)

    def _table(self) -> list[str]:
        if not len(self.times):
            return []
        lines, step = ["    time  attenuation"], -(-len(self.times) // _TABLE_ROWS)
        for start in range(0, len(self.times), step):
            span = slice(start, start + step)
            ratio = (self.uncontrolled_power[span].sum() + 1e-300) / (
                self.error_power[span].sum() + 1e-300
            )
            decibels = 10 * np.log10(ratio)
            bar = "#" * int(np.clip(round(decibels), 0, 60))
            lines.append(f"{self.times[span][-1]:6.0f} s  {decibels:z8.1f} dB  {bar}".rstrip())
        return [*lines, ""]

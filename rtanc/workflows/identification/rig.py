"""What a measurement is made on: a sound card, or a plant to simulate."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from rtanc.backends.base import Backend
from rtanc.backends.duct import ActingDuct, NoiseSource, PlantSource, load_plant
from rtanc.backends.simulated import SimulatedBackend
from rtanc.core.wiring import DEFAULT_OUTPUT_LIMIT, Wiring, wiring_options
from rtanc.duct.faults import Fault
from rtanc.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Rig:
    """A plant's noise source is off when ``noise`` is None.

    A recorded noise is read for ``seconds``, and looped if the measurement takes longer.
    """

    device: str | int | None
    plant: PlantSource
    wiring: Wiring
    device_rate: int | None
    period: int | None
    latency_ms: float | None
    control_rate: int | None
    output_limit: float
    noise: NoiseSource
    snr: float
    seed: int
    faults: Sequence[Fault | str]
    seconds: float = 60.0

    def __post_init__(self) -> None:
        if (self.device is None) == (self.plant is None):
            raise InputError(
                "There must be exactly one thing to measure. Give --device for a sound card "
                "(`rtanc devices` lists them), or --plant for a simulated duct."
            )

    def open(self, control_rate: int | None = None) -> Backend:
        """At this control rate, or else at the one that was given."""
        control_rate = control_rate or self.control_rate
        if self.device is not None:
            from rtanc.backends.live import LiveBackend

            return LiveBackend(
                self.device,
                device_rate=self.device_rate,
                control_rate=control_rate,
                output_limit=self.output_limit,
                wiring=self.wiring,
                period=self.period,
                latency_ms=self.latency_ms,
            )
        duct = ActingDuct(
            load_plant(self.plant),
            self.noise,
            snr=self.snr,
            seed=self.seed,
            faults=self.faults,
            fan_on=self.noise is not None,
            seconds=self.seconds,
        )
        duct.restart()
        return SimulatedBackend(duct, control_rate, self.output_limit, not self.wiring.references)

    def options(self) -> dict[str, Any]:
        """Those that were given, under the command's long option names."""
        options: dict[str, Any] = {
            "control_rate": self.control_rate,
            "output_limit": None
            if self.output_limit == DEFAULT_OUTPUT_LIMIT
            else self.output_limit,
        }
        if self.device is None:
            files = {"plant": self.plant, "noise": self.noise}
            options |= {
                k: os.fspath(v) for k, v in files.items() if isinstance(v, str | os.PathLike)
            }
            options |= {"snr": self.snr, "seed": self.seed, "noise_channel": self.wiring.noise}
            options["feedback_only"] = not self.wiring.references or None
            options["fault"] = [str(fault) for fault in self.faults] or None
        else:
            options |= {"device": self.device, "device_rate": self.device_rate}
            options |= wiring_options(self.wiring)
            options |= {"period": self.period, "latency": self.latency_ms}
        return {key: value for key, value in options.items() if value is not None}

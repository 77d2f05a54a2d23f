"""Which channel of the audio interface is which."""

from dataclasses import asdict, dataclass

from rtanc.errors import InputError

DEFAULT_CONTROL_RATE = 2500
DEFAULT_OUTPUT_LIMIT = 0.9


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """Channels count from 1, as on the interface's panel. ``noise`` is an optional speaker."""

    reference: int = 1
    error: int = 2
    control: int = 1
    noise: int | None = None

    def __post_init__(self) -> None:
        for name, channel in asdict(self).items():
            if channel is not None and channel < 1:
                raise InputError(f"The {name} channel is {channel}. Channels count from 1.")
        if self.reference == self.error:
            raise InputError(
                f"Both microphones are on input {self.error}. "
                "Set --reference-channel and --error-channel to different inputs."
            )
        if self.control == self.noise:
            raise InputError(
                f"Both speakers are on output {self.noise}. "
                "Set --control-channel and --noise-channel to different outputs."
            )

    @property
    def inputs(self) -> int:
        return max(self.reference, self.error)

    @property
    def outputs(self) -> int:
        return max(self.control, self.noise or 0)

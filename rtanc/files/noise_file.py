"""A recording, as the noises of a simulated duct."""

import math
from functools import partial

from rtanc.duct.noise import LoopedNoise, Noise
from rtanc.errors import InputError
from rtanc.files import limits
from rtanc.files.sources import read_sound
from rtanc.signals.spectra import quick_size

#: Read beyond the run's end, in seconds, so that the seam of the loop does not ring into the run.
_SPARE_SECONDS = 2.0
#: This much is read for any run, so that short runs of different lengths hear the same sound and
#: hiss. It is 44 s at 48 kHz, and costs about a second.
_FEWEST_FRAMES = 1 << 21


def read_noises(name: str, count: int, rate: float, seconds: float = math.inf) -> list[Noise]:
    """A loop at ``rate`` for each of ``count`` sources. For one, the channels are mixed.

    Only as much is read as a run of ``seconds`` needs.
    """
    try:
        return _read_noises(name, count, rate, seconds)
    except MemoryError:
        raise InputError(
            f"There is too little memory to play so much of {name}. Cut it shorter, since it is "
            "looped, or give a shorter --duration."
        ) from None


def _read_noises(name: str, count: int, rate: float, seconds: float) -> list[Noise]:
    wanted = partial(_frames_for, seconds)
    frames, audio_rate = read_sound(name, wanted)
    if count > 1 and frames.shape[1] != count:
        raise InputError(
            f"The plant has {count} noise sources, and {name} has {frames.shape[1]} "
            f"channel{'s' * (frames.shape[1] > 1)}. Give a recording with a channel for each."
        )
    parts = [frames] if count == 1 else list(frames.T)
    noises: list[Noise] = [LoopedNoise.from_audio(part, audio_rate, rate) for part in parts]
    if not any(n.specimen().any() or (n.above and n.above.frames.any()) for n in noises):
        is_cut = len(frames) == wanted(audio_rate)
        span = f" in its first {len(frames) / audio_rate:.0f} s" * is_cut
        mixed = " once mixed to mono" * (count == 1)
        raise InputError(f"{name} is silent{span}{mixed}. Give a recording of noise.")
    return noises


def _frames_for(seconds: float, audio_rate: float) -> int:
    """A count whose transform is quick. An endless run wants more than any file may hold."""
    frames = min(2 * limits.SAMPLES, (seconds + _SPARE_SECONDS) * audio_rate)
    return quick_size(math.ceil(max(_FEWEST_FRAMES, frames)))

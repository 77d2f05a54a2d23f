"""A recording, as the noises of a simulated duct."""

from rtanc.duct.noise import LoopedNoise, Noise
from rtanc.errors import InputError
from rtanc.files.sources import read_sound


def read_noises(name: str, count: int, rate: float) -> list[Noise]:
    """A loop at ``rate`` for each of ``count`` sources. For one, the channels are mixed."""
    frames, audio_rate = read_sound(name)
    if count > 1 and frames.shape[1] != count:
        raise InputError(
            f"The plant has {count} noise sources, and {name} has {frames.shape[1]} "
            f"channel{'s' * (frames.shape[1] > 1)}. Give a recording with a channel for each."
        )
    parts = [frames] if count == 1 else list(frames.T)
    noises: list[Noise] = [LoopedNoise.from_audio(part, audio_rate, rate) for part in parts]
    if not any(n.specimen().any() or (n.above and n.above.frames.any()) for n in noises):
        mixed = " once mixed to mono" * (count == 1)
        raise InputError(f"{name} is silent{mixed}. Give a recording of noise.")
    return noises

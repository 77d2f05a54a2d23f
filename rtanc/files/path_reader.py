"""Reading one acoustic path from a file's numbers, with its rate and its delay."""

import logging
import re
from dataclasses import dataclass, replace

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.summary import arrival
from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.files import limits, timing
from rtanc.files.model_file import check_rate, check_size
from rtanc.files.plausibility import has_impulse, is_cut_short
from rtanc.files.selection import Selector
from rtanc.files.sources import no_rate_message, settle_rate

log = logging.getLogger(__name__)

_LATE_SECONDS = 0.2
_LOW_RATE = 100
_FAINT_PEAK = 1e-8
_CHANNELS_JUDGED = 256


@dataclass(frozen=True)
class PathReader:
    """Reads the path called ``role`` from one file."""

    selector: Selector
    role: str
    force: bool

    def read(
        self, choice: str, rate: float | None, delay: int | None
    ) -> tuple[AcousticPath, float]:
        contents = self.selector.contents
        timing.check_axes(contents)
        top, bottom = self._choose(choice)
        is_judged = bottom is None and not self.force and not contents.about
        if is_judged:
            self._refuse_failed(*self.selector.array(top))
        name, b = self.selector.vector(top)
        a = np.ones(1) if bottom is None else self.selector.vector(bottom)[1]
        path = check_size(AcousticPath(b, a, uncertainty=self._uncertainty(name)))
        if not b.any() and not contents.about:
            raise InputError("Every value is 0, so the measurement failed. Measure it again.")
        stem = re.sub(r"(?i)(b|num|numerator)\Z|\A(b|num)_?", "", name) if bottom else name
        owners = [stem, self.role]
        if rate is not None and self.force:
            rate = check_rate(rate)
        elif (rate := settle_rate(contents, name, owners, rate)) is None:
            raise InputError(no_rate_message(contents))
        path = self._placed(path, timing.start_time(contents, name) * rate)
        if delay is None:
            delay = self._delay(path, name, owners, rate)
        path = check_size(replace(path, delay=path.delay + delay))
        if "channels" in contents.about:  # an exported WAV, in which the delay became zeros
            path = replace(path, b=b[: max(1, len(np.trim_zeros(b, "b")))]).delayed(0)
        self._caution(path, name, rate, bottom)
        return path, rate

    def _choose(self, choice: str) -> tuple[str, str | None]:
        """The selections of the numerator and of the denominator."""
        selector = self.selector
        if not choice and (selector.resolve(self.role) or selector.members(self.role)):
            choice = self.role
        if choice and selector.resolve(choice) is not None:
            return choice, None
        if "/" in choice:
            top, _, bottom = (part.strip() for part in choice.partition("/"))
            if not (top and bottom):
                raise InputError(f"{choice} lacks a name. Write FILE:B/A.")
            beside = f"{top.rpartition('.')[0]}.{bottom}"  # s.b/a is s.b/s.a
            return top, beside if selector.resolve(beside) else bottom
        members, candidates = selector.members(choice), set(selector.candidates(choice))
        pairs = [(b, a) for b in members if (a := selector.denominator_of(b))]
        if len(pairs) == 1 and all(
            name in pairs[0] or selector.contents.arrays[name].size == 1 for name in candidates
        ):
            return pairs[0]
        return choice, None

    def _refuse_failed(self, name: str, values: np.ndarray) -> None:
        """Judge every channel, so that nobody is asked to choose among failed ones."""
        length = max(values.shape, default=1)
        if values.dtype.kind == "c" or length > limits.TAPS:
            return
        if values.ndim == 0 or values.size > length * _CHANNELS_JUDGED:
            return
        channels = np.moveaxis(values, values.shape.index(length), -1).reshape(-1, length)
        if not any(has_impulse(channel.astype(np.float64)) for channel in channels):
            raise InputError(
                f"{'It' if name.isdecimal() or not name else name} looks like a failed "
                f"measurement: {'every channel is' if len(channels) > 1 else 'there is'} only "
                "offset and noise, with no impulse. Check the speaker, the microphone and their "
                "levels, and measure again. (For a recording use `rtanc identify --excitation "
                "--response`. To import it anyway, add --force.)"
            )

    def _uncertainty(self, name: str) -> "Array | None":
        key = name.removesuffix("b") + "uncertainty"
        if self.selector.contents.about and key in self.selector.contents.arrays:
            return np.abs(self.selector.vector(key)[1])
        return None

    def _placed(self, path: AcousticPath, start: float) -> AcousticPath:
        """The response with its first sample at lag ``start``. What is before lag 0 is dropped."""
        if not -len(path.b) + 0.5 < start <= limits.TAPS:
            raise InputError("Its times do not begin near 0. Count them from the impulse.")
        lag = round(start)
        if lag:
            log.info("The %s path's first sample is at lag %d, by its times.", self.role, lag)
        if lag >= 0:
            return replace(path, delay=lag)
        if np.argmax(np.abs(path.b)) < -lag and not self.force:
            raise InputError(
                "Its peak comes before time 0, so its timing is not the rig's. "
                "Measure with a loopback as the timing reference, and no timing offset."
            )
        if np.sum(path.b[:-lag] ** 2) > 0.01 * np.sum(path.b**2):
            log.warning("Over 1%% of the %s path comes before time 0, and is dropped.", self.role)
        return replace(path, b=path.b[-lag:])

    def _delay(self, path: AcousticPath, name: str, owners: list[str], rate: float) -> int:
        contents, flag = self.selector.contents, f"--delay {self.role}=SAMPLES"
        stated = timing.stated_delay(contents, name, owners, rate, flag)
        if stated is None:
            for key in contents.arrays:
                label = timing.plain_name(key)
                if (label == "d" or re.search("delay|latency", label)) and not contents.about:
                    log.warning(
                        "%s was not used as the %s delay. If it is, add %s.", key, self.role, flag
                    )
            return 0
        samples, key = stated
        if timing.plain_name(key) == "nk" and path.onset >= samples:
            return 0  # MATLAB's polynomials already begin with nk zeros
        if abs(samples - round(samples)) > 0.01:
            log.warning("%s is %.2f samples, which is rounded to a whole number.", key, samples)
        if not contents.about:
            log.info(
                "The %s path is delayed by %d samples, from %s.", self.role, round(samples), key
            )
        return round(samples)

    def _caution(self, path: AcousticPath, name: str, rate: float, bottom: str | None) -> None:
        cautions = list(self.selector.contents.cautions)
        if bottom is None and (unused := self.selector.denominator_of(name)):
            cautions.append(f"{name} was read as FIR taps. To divide it, write {name}/{unused}.")
        if "num" in name.lower() and len(path.b) < len(path.a) and not path.delay:
            cautions.append(
                f"{name} was read in powers of 1/z. If it is in powers of z, add "
                f"--delay {self.role}={len(path.a) - len(path.b)}."
            )
        if path.b[0] > 8 and path.b[0] in (rate, len(path.b) - 1):
            cautions.append(
                f"{path.b[0]:g} was read as a tap. If it is a rate or count, remove it."
            )
        if rate < _LOW_RATE:
            cautions.append(
                f"Its rate is only {rate:g} Hz. If that is kHz, add --rate and --force."
            )
        if path.is_fir and 0 < (peak := np.abs(path.b / path.a[0]).max()) < _FAINT_PEAK:
            cautions.append(f"Its largest tap is only {peak:.1e}. Check its units.")
        if path.is_fir and (late := arrival(path) / rate) > _LATE_SECONDS:
            cautions.append(f"Its impulse comes after {late:.2f} s. Was silence added before it?")
        if path.is_fir and not self.selector.contents.about and is_cut_short(path.b):
            cautions.append(
                "The response is cut short: it is still ringing, or noisy, where it ends. "
                "Its resonances will be inexact, so measure a longer one if you can."
            )
        for caution in cautions:
            log.warning("%s: %s", self.selector.file, caution)

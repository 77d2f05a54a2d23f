"""Reading one acoustic path from a file's numbers, with its rate and its delay."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rtanc.core.model import AcousticPath
from rtanc.core.summary import arrival
from rtanc.core.types import Array
from rtanc.errors import InputError
from rtanc.files import accounting, limits, plausibility, timing
from rtanc.files.filter_forms import Form, read_form
from rtanc.files.model_file import check_rate, check_size
from rtanc.files.readers.names import plain_name
from rtanc.files.selection import Selector
from rtanc.files.sources import implied_rate, no_rate_message, settle_rate

log = logging.getLogger(__name__)

_LATE_SECONDS = 0.2
_LOW_RATE = 100
_FAINT_PEAK = 1e-8


@dataclass(frozen=True)
class PathReader:
    """Reads the path called ``role`` from one file."""

    selector: Selector
    role: str
    force: bool

    def read(
        self, choice: str, rate: float | None, delay: int | None, lead_in: int
    ) -> tuple[AcousticPath, float]:
        """The path and its rate. A ``rate`` or ``delay`` that is None comes from the file."""
        selector, contents = self.selector, self.selector.contents
        timing.check_axes(contents)
        plausibility.refuse_spectrum_table(contents)
        if not choice and selector.holds(self.role):
            choice = self.role
        form = None if contents.about else read_form(selector, choice)
        path, names = form or self._polynomials(choice)
        name = names[0]
        stem = re.sub(r"(?i)(b|num|numerator)\Z|\A(b|num)_?", "", name) if names[1:] else name
        owners = [stem, self.role]
        accounting.check_timing_intact(
            contents, name, owners, needs_rate=rate is None, needs_delay=delay is None
        )
        start = timing.start_time(contents, name)
        if rate is not None and self.force:
            rate = check_rate(rate)
        elif (rate := settle_rate(contents, name, owners, rate)) is None:
            if (rate := implied_rate(contents, name)) is None:
                raise InputError(no_rate_message(contents))
            start = timing.implied_start(contents, name)
        path = self._placed(check_size(path), start * rate)
        if delay is None:
            delay = self._delay(path, name, owners, rate)
        path = check_size(replace(path, delay=path.delay + delay))
        if "channels" in contents.about:  # an exported WAV, in which the delay became zeros
            path = replace(path, b=path.b[: max(1, len(np.trim_zeros(path.b, "b")))]).delayed(0)
        path = self._without_lead_in(path, lead_in)
        for caution in self._cautions(path, names, rate, is_taps=not form and len(names) == 1):
            log.warning("%s: %s", selector.file, caution)
        return path, rate

    def _polynomials(self, choice: str) -> Form:
        selector, contents = self.selector, self.selector.contents
        top, bottom = self._choose(choice)
        name, values = selector.array(top)
        if bottom is None and not contents.about:
            self._refuse_half_a_filter(name, is_chosen=selector.resolve(top) is not None)
            plausibility.refuse_by_labels(contents, name)
            if not self.force and max(values.shape, default=1) <= limits.TAPS:
                plausibility.refuse_by_looks(contents, name, values)
        b = selector.vector(top)[1]
        if not b.any() and not contents.about:
            raise InputError("Every value is 0, so the measurement failed. Measure it again.")
        if bottom is None:
            return Form(AcousticPath(b, uncertainty=self._uncertainty(name)), [name])
        divisor, a = selector.vector(bottom)
        return Form(AcousticPath(b, a, uncertainty=self._uncertainty(name)), [name, divisor])

    def _refuse_half_a_filter(self, name: str, is_chosen: bool) -> None:
        contents = self.selector.contents
        if (partner := self.selector.denominator_of(name)) in contents.damaged:
            raise InputError(contents.unreadable[partner or ""])
        label = plain_name(name)
        is_monic = contents.arrays[name].flat[0] == 1
        if not is_chosen and (label in ("den", "denominator") or (label == "a" and is_monic)):
            raise InputError(
                f"{name} is a denominator, and there is no numerator: the file holds "
                f"{contents.listing()}. Add b, or write FILE:{name} if these are taps."
            )

    def _choose(self, choice: str) -> tuple[str, str | None]:
        """The selections of the numerator and of the denominator."""
        selector = self.selector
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
            return replace(path, delay=path.delay + lag)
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
            accounting.refuse_misspelt(contents, name, flag)
            for key in contents.arrays:
                if re.search("delay|latency", plain_name(key)) and not contents.about:
                    log.warning(
                        "%s was not used as the %s delay. If it is, add %s.", key, self.role, flag
                    )
            return 0
        samples, key = stated
        if not samples <= limits.TAPS:
            raise InputError(f"{key} is past the limit of {limits.TAPS:,} samples. Give {flag}.")
        if plain_name(key) == "nk" and path.onset >= samples:
            return 0  # MATLAB's polynomials already begin with nk zeros
        if abs(samples - round(samples)) > 0.01:
            log.warning("%s is %.2f samples, which is rounded to a whole number.", key, samples)
        if not contents.about:
            log.info(
                "The %s path is delayed by %d samples, from %s.", self.role, round(samples), key
            )
        return round(samples)

    def _without_lead_in(self, path: AcousticPath, samples: int) -> AcousticPath:
        if (taps := samples - path.delay) <= 0:
            return replace(path, delay=-taps)
        latest = arrival(path) if path.is_fir else path.onset
        if samples > latest:
            raise InputError(
                f"The {self.role} path's sound arrives after {latest} samples, so a lead-in of "
                f"{samples} would cut into it. Give at most {latest}."
            )
        return replace(path, b=path.b[taps:], delay=0)

    def _cautions(
        self, path: AcousticPath, names: list[str], rate: float, is_taps: bool
    ) -> Iterator[str]:
        contents, name, b = self.selector.contents, names[0], path.b
        yield from contents.cautions
        if not contents.about and (unused := accounting.unused_numbers(contents, names)):
            yield f"These were not used: {unused}. If one is a gain, multiply it in."
        if is_taps and (unused_name := self.selector.denominator_of(name)):
            yield f"{name} was read as FIR taps. To divide it, write {name}/{unused_name}."
        if is_taps and len(b) == 6 and b[3] == 1 and b[:3].any() and 0 < abs(b[5]) < 1:
            yield "Its six values were read as taps. If they are a biquad, name them sos."
        if "num" in name.lower() and len(b) < len(path.a) and not path.delay:
            yield (
                f"{name} was read in powers of 1/z. If it is in powers of z, add "
                f"--delay {self.role}={len(path.a) - len(b)}."
            )
        if b[0] > 8 and b[0] in (rate, len(b) - 1):
            yield f"{b[0]:g} was read as a tap. If it is a rate or count, remove it."
        if rate < _LOW_RATE:
            yield f"Its rate is only {rate:g} Hz. If that is kHz, add --rate and --force."
        if path.is_fir and 0 < (peak := np.abs(b / path.a[0]).max()) < _FAINT_PEAK:
            yield f"Its largest tap is only {peak:.1e}. Check its units."
        if path.is_fir and (late := arrival(path)) / rate > _LATE_SECONDS:
            yield (
                f"Its impulse comes after {late / rate:.2f} s, at sample {late}. "
                "If silence was added before it, cut that with --lead-in SAMPLES."
            )
        if is_taps and not contents.about and plausibility.is_cut_short(b):
            yield (
                "The response is cut short: it is still ringing, or noisy, where it ends. "
                "Its resonances will be inexact, so measure a longer one if you can."
            )

"""The usual names of the things in a file: rates, delays, times, coefficients and units."""

import re

SECONDS = {"s": 1.0, "sec": 1.0, "second": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
_TIME_UNIT = "|".join(SECONDS)
_SAMPLE = "samp(?:le|ling)?"

# Each of these matches a plain name, and captures its unit.
RATE = re.compile(rf"(?:fs|fe|sr|s?rate|f{_SAMPLE}|{_SAMPLE}(?:rate|freq|frequency))(?:in)?(k?hz|)")
PERIOD = re.compile(
    rf"(?:ts|te|dt|period|t{_SAMPLE}|tinc|tinterval|xincrement|{_SAMPLE}(?:time|period|interval))"
    rf"(?:in)?({_TIME_UNIT}|)"
)
DELAY = re.compile(rf"(?:(?:io|input|pure|bulk|n)?delay|nk)(?:in)?(samples?|{_TIME_UNIT}|)")
TIME = re.compile(
    rf"(?:t|time|times|timestamp|tout|zeit|temps|xaxis)(?:in)?({_TIME_UNIT}|)|({_TIME_UNIT})"
)
#: Freer names of times, such as tn, t_vec_ms or sampleTimes. This matches a name in lower case.
LIKE_TIME = re.compile(rf"(?:t|.*?(?:time|zeit|temps)).*?(?:[\W_]({_TIME_UNIT})\W?)?")
#: Freer names of frequencies, which also rise evenly. This matches a plain name.
LIKE_FREQUENCY = re.compile(r"[fw].{0,4}|.*(?:freq|omega|theta|hz).*")
FREQUENCY = re.compile(r"fr[eé]q(s|uency|uencies|uenz|uence)?(in)?(k?hz)?|(f|xaxis)?k?hz")
COUNTERS = ("n", "k", "i", "idx", "index", "lag", "tap", "sample", "samples", "nr", "sequence")

#: A numerator's name, and its denominator's.
PAIRS = (("numerator", "denominator"), ("num", "den"), ("b", "a"))
SECTIONS = re.compile(r"\w*sos(matrix|coeffs?)?|biquads?(coeffs?)?|(secondorder)?sections")
_COEFFICIENTS = re.compile(
    r"(?:\w+_)?(?:[abh]|ir|num(?:erator)?|den(?:ominator)?|taps|coef+(?:icient)?s?|sos)"
)


def plain_name(name: str) -> str:
    """A name's last part, without case or punctuation: ``s.Sample_Rate`` is ``samplerate``."""
    return re.sub(r"[\W_]", "", name.rpartition(".")[2].casefold())


def without_unit(name: str) -> str:
    """``CH1 (V)`` is ``CH1``."""
    return re.sub(r"[(\[][^\W\d][^(\[]*\Z|(?<=\d)V\Z", "", name).strip()


def scope_of(name: str) -> str:
    """The struct that holds a variable, or nothing at the top of a file."""
    return name.rpartition(".")[0]


def is_setting(name: str) -> bool:
    return any(pattern.fullmatch(plain_name(name)) for pattern in (RATE, PERIOD, DELAY))


def is_coefficients(name: str) -> bool:
    return _COEFFICIENTS.fullmatch(name.rpartition(".")[2].strip().casefold()[-60:]) is not None

"""How much a file may hold. Each limit is well above real use, and is checked before the work."""

from rtanc.errors import InputError

MEGABYTE = 1 << 20

TEXT_BYTES = 128 * MEGABYTE
BINARY_BYTES = 1024 * MEGABYTE  # also for what a compressed file unpacks to
SAMPLES = BINARY_BYTES // 8
LONG_FIELD_BYTES = 32 * MEGABYTE  # of an array in a MAT struct that is too long to be taps
YAML_VALUES = 5_000_000
NESTING = 32
VARIABLES = 10_000

TAPS = 1 << 20  # also for a delay
POLES = 1 << 14
FACTORED_ORDER = 512  # of sections, zeros and poles, or state space
COEFFICIENT = 1e30
LOWEST_RATE, HIGHEST_RATE = 10.0, 1e6


def exceeded(limit: str) -> InputError:
    return InputError(f"It is past the limit of {limit}. Save only the part that is needed.")


def check_variables(count: int) -> None:
    if count > VARIABLES:
        raise exceeded(f"{VARIABLES:,} variables or columns")

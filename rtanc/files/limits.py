"""How much a file may hold. Each limit is well above real use, and is checked before the work."""

MEGABYTE = 1 << 20

TEXT_BYTES = 128 * MEGABYTE
BINARY_BYTES = 1024 * MEGABYTE  # also for what a compressed file unpacks to
SAMPLES = BINARY_BYTES // 8
YAML_VALUES = 5_000_000
NESTING = 32
VARIABLES = 10_000

TAPS = 1 << 20  # also for a delay
POLES = 1 << 14
COEFFICIENT = 1e30
LOWEST_RATE, HIGHEST_RATE = 10.0, 1e6

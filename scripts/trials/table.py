"""Every case, by group: its name, its function, its usual number of seeds, and what it tries."""

from trials import hard_cases as hard
from trials import site_cases as site
from trials.figures import Case

GROUPS: dict[str, list[Case]] = {
    "changing": [
        Case("modulating", site.modulating, 20, "a damper goes to and fro for five minutes"),
        Case("quick-move", site.quick_move, 20, "a damper moves in 1 to 3 s"),
        Case("first-start", site.first_start, 20, "no model, and the fan on"),
        Case("open-end", site.open_end, 20, "an outlet that reflects -0.97"),
        Case("wide-first-start", site.wide_first_start, 3, "no model, and two of each channel"),
        Case("wide-modulating", site.wide_modulating, 3, "the same, with a damper"),
        Case("slow-strokes", hard.slow_strokes, 1, "a stroke every 40 s, in still air"),
        Case("open-pipe", hard.open_pipe, 1, "a plain open pipe"),
        Case("night", hard.night, 1, "the fan stops and its damper shuts; then both come back"),
        Case("damper-then-slow", hard.damper_then_slow, 1, "a move, and then a slower fan"),
        Case("hard-ends", hard.hard_ends, 1, "a damper shuts between ends that reflect 0.95"),
        Case("fan-start", hard.fan_start, 1, "the fan stops and starts, in strong turbulence"),
        Case("windy", hard.windy, 1, "steady rumble and tones, in strong turbulence"),
    ],
}
USUAL_GROUPS = tuple(group for group in GROUPS if not group.startswith(("live", "soak")))

"""Every case, by group: its name, its function, its usual number of seeds, and what it tries."""

from functools import partial

from trials import commissioning_cases as commissioning
from trials import hard_cases as hard
from trials import live_cases as live
from trials import live_rig
from trials import meter_cases as meter
from trials import service_cases as service
from trials import site_cases as site
from trials import start_cases as start
from trials import steady_cases as steady
from trials.fault_cases import fault
from trials.figures import Case
from trials.planted_limits import planted_limit
from trials.soak_cases import soak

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
    "steady": [
        Case("random-ducts", steady.random_ducts, 20, "against the best fixed filter"),
        Case("changing-noise", steady.changing_noise, 3, "the noise's band or tones jump"),
        Case("returning-noise", steady.returning_noise, 3, "the noise comes back after a lull"),
        Case("gains", steady.gains, None, "microphones and a speaker of other gains"),
    ],
    "warming": [
        Case("other-air", service.other_air, 20, "a start at another temperature and flow"),
        Case("warm-air", service.warm_air, 20, "25 K and 10 m/s more in a minute"),
        Case("one-move", service.one_move, 20, "a damper moves once, in still air"),
        Case("rough-air", service.rough_air, 20, "heat, flow, turbulence and distortion"),
        Case("gust", service.gust, 20, "a gust on the reference microphone"),
    ],
    "starting": [
        Case("plain-start", start.plain_start, 20, "no model, against an identified one"),
        Case("miswired-start", start.miswired_start, 20, "no model, and each wiring fault"),
        Case("silent-start", start.silent_start, 20, "no model, and the fan off"),
    ],
    "short": [
        Case("short-duct", steady.short_duct, 1, "latency limits it at the usual rate"),
        Case("short-start", start.short_start, 1, "the same, with no model"),
    ],
    "wide": [
        Case("wide-ducts", steady.wide_ducts, 10, "two of each channel, against the limit"),
        Case("wide-warming", service.wide_warming, 3, "25 K and 10 m/s more in a minute"),
        Case("wide-start", start.wide_start, 1, "the example wide duct, with no model"),
    ],
    "measured": [
        Case("straight-duct", steady.straight_duct, None, "the paper's noise"),
        Case("car-engine", steady.car_engine, None, "a recorded engine in the straight duct"),
        Case("ntu-duct", steady.ntu_duct, None, "NTU's measured duct, at 16 kHz"),
        Case("ntu-array", steady.ntu_array, None, "NTU's four speakers and four microphones"),
    ],
    "feedback-only": [
        Case("feedback-tones", steady.feedback_tones, None, "steady tones"),
        Case("feedback-fan", steady.feedback_fan, None, "a recorded fan, against the limit"),
        Case("feedback-warming", service.feedback_warming, None, "tones, in warming air"),
    ],
    "faults": [
        Case("fault", fault, 660, "a fault for each seed, of 22 kinds in turn"),
        Case("fault-knocks", partial(fault, knocks=True), 220, "with noise that comes in knocks"),
        Case("fault-wide", partial(fault, layout="two", ducts=8), 110, "with two of each channel"),
        Case("fault-feedback", partial(fault, layout="feedback"), 220, "with feedback only"),
    ],
    "figures": [
        Case("meter", meter.simulated_meter, None, "a run's figures against a separate meter"),
        Case("causes", planted_limit, 100, "a planted limit, and the gain promised without it"),
    ],
    "commissioning": [
        Case("identify", commissioning.identification, 20, "paths against the true ones"),
        Case(
            "identify-in-noise",
            partial(commissioning.identification, noise="builtin"),
            20,
            "the same, with the noise on",
        ),
        Case("calibrate", commissioning.calibration, 20, "the forecast against a run"),
    ],
    "soak": [
        Case("hour", partial(soak, hours=1), 1, "changes of air and fan speed, for an hour"),
        Case("day", partial(soak, hours=24), 1, "the same, for a day"),
    ],
}


def _live(*names: str, **options: object) -> list[Case]:
    """The same cases through PortAudio on the virtual duct, on one seed."""
    cases = {case.name: case for group in GROUPS.values() for case in group}
    return [
        Case(f"live-{name}", partial(cases[name].run, **options), 1, cases[name].summary)
        for name in names
    ]


GROUPS |= {
    "live": _live("modulating", "quick-move", "first-start", "open-end", play=live_rig.play),
    "live-warming": _live(*(case.name for case in GROUPS["warming"]), live=True),
    "live-starting": _live(
        *(case.name for case in GROUPS["starting"]), "short-start", "wide-start", live=True
    ),
    "live-card": [
        Case("live-paper", live.paper, None, "the paper's preset, against its simulation"),
        Case("live-defaults", live.defaults, None, "identify, and then run"),
        Case("live-shifts", live.shifts, None, "the round trip is not the model's"),
        Case("live-jumps", live.jumps, None, "the round trip jumps during control"),
        Case("live-stalls", live.stalls, None, "the callback is starved"),
        Case("live-faults", live.faults, None, "faults of the rig, and slips of the user"),
        Case("live-endings", live.endings, None, "signals, and a sound server that fails"),
    ],
    "live-reporting": [
        Case("live-meter", meter.live_meter, None, "a run's figures against a separate meter"),
        Case("live-page", live.page_load, None, "xruns while clients poll the status page"),
    ],
}
USUAL_GROUPS = tuple(group for group in GROUPS if not group.startswith(("live", "soak")))

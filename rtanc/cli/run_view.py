"""How a run's status looks: a panel for a terminal, and one line for a log."""

import math
from collections.abc import Sequence

from rich.console import RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from rtanc.control.status import Level, Status
from rtanc.monitoring.wording import meaning_of
from rtanc.signals.bands import louder_bands, louder_warnings

_WIDEST, _BESIDE_BARS = 80, 40
_BEST_DB, _QUIETEST_DB = 50.0, -80.0
_SILENT_DB = -150.0
_SIGNALS = {"reference": "reference", "error": "error", "control": "speaker"}
_TONE_STYLES = {"good": "bold green", "idle": "bold", "busy": "bold yellow", "bad": "bold red"}
_GUARD_STYLES = {"armed": "green", "listening": "yellow", "tripped": "bold red"}
_ALARM = "bold red"


def status_line(status: Status) -> str:
    levels = [
        f"{name} {level.db if level.db > _SILENT_DB else -math.inf:.0f}"
        for name, level in _named_levels(status).items()
    ]
    facts = [
        _state(status),
        f"attenuation {status.attenuation_db:z.1f} dB, {_other_attenuations(status)}",
        f"{', '.join(levels)} dBFS",
        f"load {status.health.get('callback_load', 0):.1%}",
        _count(status.xruns, "xrun"),
        f"shift {_shift(status)}",
        f"guard {_guard(status)}",
        *_alarms(status),
    ]
    return f"At {status.time:.0f} s: {'; '.join(facts)}."


def status_panel(
    status: Status,
    history: Sequence[float],
    *,
    width: int,
    keys: bool,
    plain: bool,
    task: tuple[str, float] | None = None,
) -> RenderableType:
    """``history`` is the attenuation, a value a second. ``plain`` keeps to ASCII.

    ``task`` is what is being measured, and the share of it that is done.
    """
    width = min(width, _WIDEST)
    cells = max(0, width - _BESIDE_BARS)
    full, empty, steps = ("#", ".", "_.-=#") if plain else ("█", "·", "▁▂▃▄▅▆▇█")

    def meter(share: float, figure: str, style: str, alarm: str = "") -> Text:
        lit = round(cells * _clamp(share))
        bar = (full * lit, style), (empty * (cells - lit), "dim")
        return Text.assemble(*bar, f" {figure} ", (alarm, _ALARM))

    def level(decibels: float, alarm: str = "") -> Text:
        figure = f"{decibels:6.1f} dBFS" if decibels > _SILENT_DB else "silent"
        return meter(1 - decibels / _QUIETEST_DB, figure, "cyan", alarm)

    health, attenuation = status.health, status.attenuation_db
    recent = list(history)[-cells:] if cells else []
    trend = "".join(steps[round((len(steps) - 1) * _clamp(db / _BEST_DB))] for db in recent)
    load = f"{health.get('callback_load', 0):.1%}, peak {health.get('peak_callback_load', 0):.0%}"
    tone, meaning = meaning_of(status.state)
    rows: dict[str, Text | str] = {
        "State": Text.assemble(
            (_state(status), _TONE_STYLES[tone]), (f"\n{meaning}" * (tone != "good"), "dim")
        ),
        **({"Progress": meter(task[1], f"{task[1]:4.0%}\n{task[0]}", "yellow")} if task else {}),
        "Attenuation": meter(attenuation / _BEST_DB, f"{attenuation:z6.1f} dB", "green"),
        "": _other_attenuations(status),
        f"Last {cells} s": Text(trend, "green"),
        **{
            name.capitalize(): level(each.db, "LIMITED" * (status.limiting and "speaker" in name))
            for name, each in _named_levels(status).items()
        },
        "Inputs": Text("CLIPPING", _ALARM) if status.clipping else "not clipping",
        "Callback load": f"{load}, {_count(status.xruns, 'xrun')}",
        "Alignment": _shift(status) + " since identification" * (status.shift_ms is not None),
        "Guard": Text(_guard(status), _GUARD_STYLES.get(status.guard, "")),
    }
    if trouble := _recording_trouble(status):
        rows["Recording"] = Text(trouble, _ALARM)
    for warning in louder_warnings(louder_bands(status.bands)):
        rows["Warning"] = Text(warning, "yellow")
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column()
    for name, value in rows.items():
        table.add_row(name, value)
    minutes, seconds = divmod(int(status.time), 60)
    return Panel(
        table,
        title=f"rtanc {minutes // 60}:{minutes % 60:02}:{seconds:02}",
        subtitle=_key_help(status) if keys else "Ctrl-C stops",
        title_align="left",
        subtitle_align="left",
        width=width,
    )


def _key_help(status: Status) -> str:
    control = {"off": "control on", "silent": "try again"}.get(status.state, "control off")
    return (
        f"[b]space[/] {control}   [b]f[/] {'adapt' if status.frozen else 'freeze'}   [b]q[/] quit"
    )


def _state(status: Status) -> str:
    return status.state + ", adaptation frozen" * status.frozen


def _other_attenuations(status: Status) -> str:
    return (
        f"{status.attenuation_dba:z.1f} dB(A), "
        f"{status.in_band_attenuation_db:z.1f} dB in the control band"
    )


def _named_levels(status: Status) -> dict[str, Level]:
    """A channel has a number only where there are several of its kind."""
    several = {level.signal for level in status.levels if level.number > 1}
    return {
        _SIGNALS[level.signal] + f" #{level.number}" * (level.signal in several): level
        for level in status.levels
    }


def _shift(status: Status) -> str:
    return "not measured" if status.shift_ms is None else f"{status.shift_ms:+z.2f} ms"


def _guard(status: Status) -> str:
    return status.guard + f", {_count(status.trips, 'trip')}" * (status.trips > 0)


def _alarms(status: Status) -> list[str]:
    alarms = "inputs clipping" * status.clipping, "speaker at its limit" * status.limiting
    trouble = _recording_trouble(status)
    louder = ", ".join(f"{band.centre_hz:g}" for band in louder_bands(status.bands))
    notes = louder and f"louder at {louder} Hz", trouble and f"recording: {trouble}"
    return list(filter(None, (*alarms, *notes)))


def _recording_trouble(status: Status) -> str:
    dropped, error = status.health.get("dropped_frames"), status.health.get("recording_error")
    return f"{_count(dropped, 'frame')} dropped ({error or 'slow disk'})" if dropped else ""


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _clamp(share: float) -> float:
    return min(share, 1.0) if share > 0 else 0.0

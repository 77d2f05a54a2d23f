"""How a run's status looks: a panel for a terminal, and one line for a log."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.console import RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from rtanc.control.status import Status

_WIDEST, _BESIDE_BARS = 80, 40
_BEST_DB, _QUIETEST_DB = 50.0, -80.0
_STATE_STYLES = {"controlling": "bold green", "recovering": "bold yellow", "silent": "bold red"}
_GUARD_STYLES = {"armed": "green", "listening": "yellow", "tripped": "bold red"}
_ALARM = "bold red"


def status_line(status: "Status") -> str:
    facts = [
        _state(status),
        f"attenuation {status.attenuation_db:z.1f} dB",
        f"reference {status.reference_db:.0f}, error {status.error_db:.0f}, "
        f"speaker {_speaker_level(status)} dBFS",
        f"load {status.health.get('callback_load', 0):.1%}",
        _count(status.xruns, "xrun"),
        f"shift {_shift(status)}",
        f"guard {_guard(status)}",
        *_alarms(status),
    ]
    return f"At {status.time:.0f} s: {'; '.join(facts)}."


def status_panel(
    status: "Status", history: Sequence[float], *, width: int, keys: bool, plain: bool
) -> RenderableType:
    """``history`` is the attenuation, a value a second. ``plain`` keeps to ASCII."""
    width = min(width, _WIDEST)
    cells = max(0, width - _BESIDE_BARS)
    full, empty, steps = ("#", ".", "_.-=#") if plain else ("█", "·", "▁▂▃▄▅▆▇█")

    def meter(share: float, figure: str, style: str, alarm: str = "") -> Text:
        lit = round(cells * _clamp(share))
        bar = (full * lit, style), (empty * (cells - lit), "dim")
        return Text.assemble(*bar, f" {figure} ", (alarm, _ALARM))

    def level(decibels: float, alarm: str = "") -> Text:
        figure = f"{decibels:6.1f} dBFS" if decibels > -150 else "silent"
        return meter(1 - decibels / _QUIETEST_DB, figure, "cyan", alarm)

    health, attenuation = status.health, status.attenuation_db
    recent = list(history)[-cells:] if cells else []
    trend = "".join(steps[round((len(steps) - 1) * _clamp(db / _BEST_DB))] for db in recent)
    load = f"{health.get('callback_load', 0):.1%}, peak {health.get('peak_callback_load', 0):.0%}"
    rows: dict[str, Text | str] = {
        "State": Text(_state(status), _STATE_STYLES.get(status.state, "bold")),
        "Attenuation": meter(attenuation / _BEST_DB, f"{attenuation:z6.1f} dB", "green"),
        f"Last {cells} s": Text(trend, "green"),
        "Reference": level(status.reference_db),
        "Error": level(status.error_db),
        "Speaker": level(status.control_db, "LIMITED" * status.limiting),
        "Inputs": Text("CLIPPING", _ALARM) if status.clipping else "not clipping",
        "Callback load": f"{load}, {_count(status.xruns, 'xrun')}",
        "Alignment": _shift(status) + " since identification" * (status.shift_ms is not None),
        "Guard": Text(_guard(status), _GUARD_STYLES.get(status.guard, "")),
    }
    if trouble := _recording_trouble(status):
        rows["Recording"] = Text(trouble, _ALARM)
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


def _key_help(status: "Status") -> str:
    control = {"off": "control on", "silent": "try again"}.get(status.state, "control off")
    return (
        f"[b]space[/] {control}   [b]f[/] {'adapt' if status.frozen else 'freeze'}   [b]q[/] quit"
    )


def _state(status: "Status") -> str:
    return status.state + ", adaptation frozen" * status.frozen


def _speaker_level(status: "Status") -> str:
    return f"{status.control_db:.0f}" if status.control_db > -150 else "-inf"


def _shift(status: "Status") -> str:
    return "not measured" if status.shift_ms is None else f"{status.shift_ms:+z.2f} ms"


def _guard(status: "Status") -> str:
    return status.guard + f", {_count(status.trips, 'trip')}" * (status.trips > 0)


def _alarms(status: "Status") -> list[str]:
    alarms = "inputs clipping" * status.clipping, "speaker at its limit" * status.limiting
    trouble = _recording_trouble(status)
    return list(filter(None, (*alarms, trouble and f"recording: {trouble}")))


def _recording_trouble(status: "Status") -> str:
    dropped, error = status.health.get("dropped_frames"), status.health.get("recording_error")
    return f"{_count(dropped, 'frame')} dropped ({error or 'slow disk'})" if dropped else ""


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _clamp(share: float) -> float:
    return min(share, 1.0) if share > 0 else 0.0

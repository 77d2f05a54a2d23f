"""``rtanc model``: import, export and describe model files."""

from collections.abc import Iterator, Mapping
from typing import Any

import click

from rtanc.cli.output import emit, json_option, log_lines
from rtanc.cli.report import overwrite_option


@click.group()
def model() -> None:
    """Import, export and describe models of a duct."""


def _parse_delays(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> dict[str, int]:
    delays = {}
    for text in texts:
        name, _equals, samples = text.partition("=")
        if not samples.isdecimal() or len(samples) > 12:
            raise click.BadParameter(f"{text!r} is not like secondary=12, in whole samples.")
        delays[name.lower()] = int(samples)
    return delays


def _parse_lead_in(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> int | dict[str, int]:
    if len(texts) == 1 and texts[0].isdecimal():
        return _parse_delays(context, option, (f"all={texts[0]}",))["all"]
    return _parse_delays(context, option, texts)


@model.command("import")
@click.argument("file", required=False)
@click.option(
    "--secondary", metavar="SRC", help="The path from the control speaker to the error microphone."
)
@click.option(
    "--reverse",
    metavar="SRC",
    help="The path from the control speaker to the reference microphone.",
)
@click.option(
    "--primary", metavar="SRC", help="The path from the noise source to the error microphone."
)
@click.option(
    "--source", metavar="SRC", help="The path from the noise source to the reference microphone."
)
@click.option("--rate", type=float, metavar="HZ", help="The sample rate, if a file gives none.")
@click.option(
    "--delay",
    "delays",
    metavar="PATH=SAMPLES",
    multiple=True,
    callback=_parse_delays,
    help="Delay a path, as in secondary=12, in place of the delay in its file. May be repeated.",
)
@click.option(
    "--lead-in",
    metavar="[PATH=]SAMPLES",
    multiple=True,
    callback=_parse_lead_in,
    help="Cut this many samples from the start of every path, or of one. May be repeated.",
)
@click.option(
    "--force",
    is_flag=True,
    help="Accept numbers that look like no impulse response. Let --rate overrule a file.",
)
@click.option(
    "--out",
    metavar="FILE",
    required=True,
    help="The model file to write. Its other paths are kept.",
)
@overwrite_option
@json_option
def import_(file: str | None, out: str, as_json: bool, **options: Any) -> None:
    """Make a model from impulse responses or filters that another program saved.

    It reads MAT, NumPy, audio, CSV, JSON, LabVIEW and REW files, and arrays in source code.

    Each SRC is a file. If that holds several things, choose one: FILE:NAME is a variable or a
    column, FILE:2 is a column or a channel, FILE:B/A is a numerator and a denominator, and
    "FILE:F(:,1,2)" is a slice. A FILE with no flag is a model or an export, which supplies the
    paths that you do not give.

    For several channels, let {mic} and {speaker} or {source} stand for their numbers. Or list a
    row for each microphone, as in "a.wav,b.wav;c.wav,none".

    \b
        rtanc model import --secondary response.wav --out model.yaml
        rtanc model import --secondary "S{mic}{speaker}.mat" --rate 16000 --out model.yaml
    """
    from rtanc.core.model import PATH_NAMES
    from rtanc.core.summary import summarize_model
    from rtanc.files import kinds
    from rtanc.files.importing import import_model
    from rtanc.files.model_file import save_model
    from rtanc.files.outputs import check_output
    from rtanc.files.stored_paths import with_stored_paths

    inputs = {"FILE": file} | {name: options[name] for name in PATH_NAMES}
    is_update = kinds.MODEL.describes(out)  # a model may be both read and written
    check_output(out, {} if is_update else {k: v for k, v in inputs.items() if v}, kinds.MODEL)
    with log_lines():
        imported = import_model(file, **options)
    whole = with_stored_paths(imported, out, is_bare="converters" not in imported.origin)
    summary = summarize_model(whole)
    save_model(whole, out)
    kept = " and ".join(name for name in whole.paths if name not in imported.paths)
    saved = f"Saved {out}" + f", keeping its {kept} path{'s' * (' ' in kept)}." * bool(kept)
    emit(as_json, {"out": out, **summary}, f"{_describe(summary)}\n\n{saved}")


@model.command()
@click.argument("file")
@click.option("--out", metavar="FILE", required=True, help="A name ending in .mat, .npz or .wav.")
@overwrite_option
@json_option
def export(file: str, out: str, as_json: bool) -> None:
    """Write a model, or the model of a duct's geometry, as MAT, npz or WAV."""
    from rtanc.files import kinds
    from rtanc.files.exporting import export_model
    from rtanc.files.model_file import load_model
    from rtanc.files.outputs import check_output

    check_output(out, {"FILE": file}, kinds.EXPORT)
    with log_lines():
        loaded = load_model(file)
        export_model(loaded, out)
    emit(as_json, {"out": out, "rate": loaded.rate, "paths": list(loaded.paths)}, f"Saved {out}")


@model.command()
@click.argument("file")
@json_option
def show(file: str, as_json: bool) -> None:
    """Describe a model, or the model of a duct's geometry."""
    from rtanc.core.summary import summarize_model
    from rtanc.files.model_file import load_model

    with log_lines():
        summary = summarize_model(load_model(file))
    emit(as_json, {"file": file, **summary}, _describe(summary))


def _describe(summary: Mapping[str, Any]) -> str:
    rows = [["path", "order", "delay", "arrival", "peak gain", "60 dB decay"]]
    rows += [_path_row(name, figures) for name, figures in _entries(summary["paths"]) if figures]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [f"Rate: {summary['rate']:.10g} Hz", *_channel_lines(summary["channels"]), ""]
    lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    if margin := summary["causality_margin"]:
        verdict = "" if margin["ms"] > 0 else " Only tones and narrow bands can be cancelled."
        lines += [
            "",
            f"Causality margin: {margin['ms']:.1f} ms, or {margin['cm']:.0f} cm of duct.{verdict}",
        ]
    if summary["origin"]:
        lines += ["", "Origin:", *_origin_lines(summary["origin"], "  ")]
    return "\n".join(lines)


def _channel_lines(counts: Mapping[str, int]) -> list[str]:
    from rtanc.core.model import CHANNEL_NOUNS

    if max(counts.values()) == 1:
        return []
    named = (f"{count} {CHANNEL_NOUNS[kind]}{'s' * (count > 1)}" for kind, count in counts.items())
    return [f"Channels: {', '.join(named)}"]


def _entries(paths: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    from rtanc.core.model import PATH_AXES

    for name, rows in paths.items():
        if not isinstance(rows, list):
            yield name, rows
            continue
        origin = PATH_AXES[name][1].removesuffix("s")
        for microphone, row in enumerate(rows, 1):
            for column, figures in enumerate(row, 1):
                yield f"{name}, {origin} {column} to mic {microphone}", figures


def _path_row(name: str, path: Mapping[str, Any]) -> list[str]:
    order = f"{path['kind']} {path['numerator_order']}"
    return [
        name,
        order if path["kind"] == "FIR" else f"{order}/{path['denominator_order']}",
        f"{path['delay_samples']} samples, {path['delay_ms']:.2f} ms",
        f"{path['arrival_ms']:.2f} ms",
        f"{path['peak_gain']:.3g} ({path['peak_gain_db']:.1f} dB) at {path['peak_hz']:.0f} Hz",
        f"{path['decay_ms']:.0f} ms",
    ]


def _origin_lines(origin: Mapping[str, Any], indent: str) -> Iterator[str]:
    for key, value in origin.items():
        if isinstance(value, Mapping):
            yield f"{indent}{_printable(key)}:"
            yield from _origin_lines(value, indent + "  ")
        else:
            yield f"{indent}{_printable(key)}: {_printable(value)}"


def _printable(value: Any) -> str:
    """One short line, with nothing in it that a terminal would obey."""
    text = f"{value:.6g}" if isinstance(value, float) else str(value)
    line = "".join(letter if letter.isprintable() else " " for letter in text[:200])
    return line + "..." * (len(text) > 200)

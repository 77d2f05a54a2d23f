"""Lays a long ``--help`` out under headings, with the command's own flags first."""

import click

_SECTIONS = {
    "Sound card": (
        "device device_rate period latency reference_channel error_channel control_channel "
        "noise_channel"
    ),
    "Simulated duct": "plant noise snr seed fault",
    "Recordings, instead of a sound card": "excitation response path rate",
    "Controller (rtanc chooses what you leave out)": (
        "preset algorithm dag mu taps norm_floor leakage shortcut force solver align track "
        "open_loop control_rate feedback_only"
    ),
    "Files and output": (
        "record report csv load_controller save_controller overwrite config as_json"
    ),
}
_HEADING_OF = {name: heading for heading, names in _SECTIONS.items() for name in names.split()}
_OWN = "Options"


class SectionedCommand(click.Command):
    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {heading: [] for heading in (_OWN, *_SECTIONS)}
        for option in self.get_params(ctx):
            if row := option.get_help_record(ctx):
                rows[_HEADING_OF.get(option.name or "", _OWN)].append(row)
        for heading in filter(rows.get, rows):
            with formatter.section(heading):
                formatter.write_dl(rows[heading])

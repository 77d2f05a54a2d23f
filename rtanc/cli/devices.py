"""``rtanc devices``."""

from dataclasses import asdict

import click

from rtanc.cli.output import emit, json_option


@click.command()
@json_option
def devices(as_json: bool) -> None:
    """List the audio devices.

    Give --device a name from the list, part of one, or a number.
    """
    from rtanc.backends.devices import list_devices, unlisted

    found = list_devices()
    width = max((len(device.name) for device in found), default=0)
    lines = [f"  #  {'name':{width}}  inputs  outputs    rate  driver"] * bool(found)
    lines += [
        f"{d.number:3}  {d.name:{width}}  {d.inputs:6}  {d.outputs:7}  {d.rate:6}  {d.api}"
        for d in found
    ]
    if not any(device.inputs >= 2 and device.outputs for device in found):
        lines.append(
            "No device has the two inputs and one output that control needs. Plug in an "
            "interface, or rehearse on `rtanc virtual-duct`."
        )
    warnings = unlisted(found)
    data = {"devices": [asdict(device) for device in found], "warnings": warnings}
    emit(as_json, data, "\n".join([*lines, *warnings]))

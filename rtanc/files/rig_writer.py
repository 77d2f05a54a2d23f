"""Saving options to a rig file, without losing what its owner wrote there."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from textwrap import indent
from typing import Any

import yaml

from rtanc.core.types import FileName
from rtanc.errors import InputError
from rtanc.files import keys, kinds
from rtanc.files.atomic import atomic_write, check_writable
from rtanc.files.config import option_name, read_rig_file
from rtanc.files.outputs import has_content, is_overwriting
from rtanc.files.reading import read_text
from rtanc.files.yaml_file import dump_yaml, is_json, read_yaml, text_for

log = logging.getLogger(__name__)

_SHAPES_THE_LOOP = {"period", "latency", "control_rate", "noise_channel", "feedback_only"}


def check_rig_target(path: FileName, *, is_rehearsal: bool) -> None:
    """Refuse a file that is not a rig's, and a real rig's file for a simulated one's figures."""
    check_writable(path)
    if not _is_updated(path):
        return
    try:
        rig = read_rig_file(path)
    except InputError as error:
        raise InputError(f"{error} To leave that file alone, give --out another name.") from None
    if is_rehearsal and rig.settings("calibrate").get("device") is not None:
        raise InputError(f"{path} describes a sound card's rig. Give --out another name.")


def update_rig_file(path: FileName, settings: Mapping[str, Any], measured: object) -> None:
    """Set these options, by long name. A mapping among them is a command's section."""
    check_rig_target(path, is_rehearsal="device" not in settings)
    changes = {"format": keys.RIG_FORMAT, **settings, "measured": measured}
    if "plant" in changes:
        folder = Path(path).parent.resolve()
        changes["plant"] = os.path.relpath(Path(settings["plant"]).resolve(), folder)
    text, earlier = (read_text(path), read_yaml(path)) if _is_updated(path) else ("", {})
    wanted = _merged(earlier, changes)
    for key, value in earlier.items():
        if value not in (None, False) and option_name(key) in _SHAPES_THE_LOOP - settings.keys():
            log.warning(
                f"{path} keeps its {key}, which this calibration did not use. "
                "Give it as --config to calibrate with its options."
            )
    with atomic_write(path) as draft:
        if earlier and not is_json(path):
            draft.write_text(_edited(text, wanted, earlier), encoding="utf-8")
            if _holds(draft, wanted):
                return
            log.warning(f"{path} keeps its options, but its layout and comments could not be kept.")
        draft.write_text(text_for(path, wanted), encoding="utf-8")


def _is_updated(path: FileName) -> bool:
    return has_content(path) and (not is_overwriting() or kinds.RIG.describes(path))


def _holds(path: Path, wanted: Mapping[str, Any]) -> bool:
    try:
        found = read_yaml(path)
    except InputError:
        return False
    return found.keys() == wanted.keys() and all(
        dump_yaml({key: found[key]}) == dump_yaml({key: wanted[key]}) for key in wanted
    )


def _merged(earlier: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """Keys keep the spelling that they have in the file."""
    merged = dict(earlier) if isinstance(earlier, Mapping) else {}
    spellings = {option_name(key): key for key in merged}
    for name, value in changes.items():
        key = spellings.get(name, name.replace("_", "-"))
        is_section = isinstance(value, Mapping) and name != "measured"
        merged[key] = _merged(merged.get(key), value) if is_section else value
    return merged


def _edited(text: str, wanted: Mapping[str, Any], earlier: Mapping[str, Any]) -> str:
    """The text with only the changed values rewritten. The caller checks that it came out right."""
    text = "\n".join(text.splitlines()) + "\n"
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.YAMLError:
        return text
    edits = _edits(root, wanted, earlier, text) if root else []
    for start, stop, new in sorted(edits, key=lambda edit: edit[0])[::-1]:
        text = text[:start] + new + text[stop:]
    return text


def _edits(
    node: yaml.Node, wanted: Mapping[str, Any], earlier: Mapping[str, Any], text: str
) -> list[tuple[int, int, str]]:
    edits, margin = [], " " * node.start_mark.column
    for key, value in node.value:
        old, new = earlier.get(key.value), wanted.get(key.value)
        if old == new:
            continue
        if (
            _is_block(value)
            and key.value.lower() != "measured"
            and old
            and isinstance(new, Mapping)
        ):
            edits += _edits(value, new, old, text)
        else:
            lines = indent(dump_yaml({key.value: new}), margin).strip()
            edits.append((key.start_mark.index, _end(value), lines))
    if added := {key: value for key, value in wanted.items() if key not in earlier}:
        after = text.index("\n", _end(node) - 1) + 1 if margin else len(text)
        edits.append((after, after, indent(dump_yaml(added), margin)))
    return edits


def _is_block(node: yaml.Node) -> bool:
    return isinstance(node, yaml.MappingNode) and not node.flow_style


def _end(node: yaml.Node) -> int:
    """Where the value's last character is. A block's own mark lies past the comments after it."""
    if isinstance(node, yaml.CollectionNode) and not node.flow_style:
        last = node.value[-1]
        return _end(last[1] if _is_block(node) else last)
    return int(node.end_mark.index)

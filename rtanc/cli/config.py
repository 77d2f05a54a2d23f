"""``--config``: a rig file supplies the options that the command line leaves out."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from rtanc.errors import InputError

if TYPE_CHECKING:
    from rtanc.files.config import RigFile

#: A flag on the command line sets aside these keys of the file, which belong to another way
#: of working: ``identify --plant`` must not open the rig's sound card.
_DISPLACES = {
    "device": ("plant", "excitation", "response"),
    "plant": ("device", "excitation", "response"),
    "excitation": ("device", "plant"),
    "period": ("latency",),
    "latency": ("period",),
}


def config_option(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add ``--config YAML`` to a command function, which gets no argument for it."""

    @wraps(command)
    def with_config(*arguments: Any, **values: Any) -> Any:
        _set_aside(click.get_current_context(), values)
        return command(*arguments, **values)

    return click.option(
        "--config",
        metavar="YAML",
        is_eager=True,
        expose_value=False,
        callback=_load,
        help="Take options from this rig file. Flags override it.",
    )(with_config)


def _load(context: click.Context, _: click.Parameter, path: str | None) -> None:
    if path is None or context.resilient_parsing:
        return
    from rtanc.files.config import read_rig_file
    from rtanc.files.reading import naming

    rig, name = read_rig_file(path), context.command.name or ""
    own = _options(context.command)
    everyone = _options_by_command(context) | {name: own}
    defaults = {}
    with naming(path):
        _check_keys(rig, everyone)
        for key, value in rig.settings(name).items():
            if option := own.get(key):
                # A list that another command reads as one value, such as a DAG, is one value here.
                is_one = key not in rig.sections.get(name, {}) and any(
                    key in other and not other[key].multiple for other in everyone.values()
                )
                items = (
                    value if option.multiple and not is_one and isinstance(value, list) else [value]
                )
                texts = [_argument(context, rig, option, key, item) for item in items]
                defaults[option.name or key] = texts if option.multiple else texts[0]
    context.default_map = {**(context.default_map or {}), **defaults}
    context.meta["rtanc.config"] = path


def _options(command: click.Command) -> dict[str, click.Option]:
    """A command's options by long name, with underscores."""
    return {
        flag[2:].replace("-", "_"): option
        for option in command.params
        if isinstance(option, click.Option) and option.expose_value
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("--")
    }


def _options_by_command(context: click.Context) -> dict[str, dict[str, click.Option]]:
    from rtanc.files.config import COMMANDS

    root = context.find_root()
    if not isinstance(root.command, click.Group):
        return {}
    commands = {name: root.command.get_command(root, name) for name in COMMANDS}
    return {name: _options(command) for name, command in commands.items() if command}


def _check_keys(rig: "RigFile", options: dict[str, dict[str, click.Option]]) -> None:
    from rtanc.files.keys import refuse_unknown
    from rtanc.files.reading import naming

    refuse_unknown(rig.shared, {"format", "measured", *options}.union(*options.values()))
    for name, section in rig.sections.items():
        with naming(name):
            refuse_unknown(section, options.get(name, section))


def _argument(
    context: click.Context, rig: "RigFile", option: click.Option, key: str, value: Any
) -> Any:
    """The value as it would be typed, so that the option's own type judges it."""
    from rtanc.files.config import FILE_KEYS
    from rtanc.files.keys import shown

    items = value if isinstance(value, list) else [value]
    is_file = isinstance(option.type, click.Path) or key in FILE_KEYS
    try:
        if not items or any(item is None or isinstance(item, dict | list) for item in items):
            raise click.BadParameter("Give a plain value")
        text = ",".join(map(str, items))
        if option.is_flag:
            is_negated = f"--{key.replace('_', '-')}" in option.secondary_opts
            is_set = click.BOOL.convert(text, option, context) != is_negated
            if option.secondary_opts:
                return is_set
            return option.to_info_dict()["flag_value" if is_set else "default"]
        if isinstance(value, bool) or (is_file and isinstance(value, list)):
            raise click.BadParameter(f"Give it a value, as in {option.opts[-1]} VALUE")
        if is_file:  # it need not exist yet, as a flag may override it
            return rig.locate(key, text)
        argument = [str(item) for item in items] if option.nargs > 1 else text
        option.type_cast_value(context, [argument] if option.multiple else argument)
    except click.BadParameter as error:
        raise InputError(f"{key} is {shown(value)}. {error.message.rstrip('.')}.") from None
    return argument


def _set_aside(context: click.Context, values: dict[str, Any]) -> None:
    options = _options(context.command)
    sources = {key: context.get_parameter_source(o.name or key) for key, o in options.items()}
    for flag, others in _DISPLACES.items():
        if sources.get(flag) is ParameterSource.COMMANDLINE:
            for key in others:
                if sources.get(key) is ParameterSource.DEFAULT_MAP:
                    name = options[key].name or key
                    values[name] = context.params[name] = options[key].to_info_dict()["default"]
                    context.set_parameter_source(name, ParameterSource.DEFAULT)

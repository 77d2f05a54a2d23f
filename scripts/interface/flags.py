"""The commands, their flags and their arguments."""

from collections.abc import Iterator

import click

from rtanc.cli.main import cli


def flag_facts(command: click.Command = cli, name: str = "rtanc") -> Iterator[str]:
    yield f"{name}: is callable"
    arguments = [each for each in command.params if isinstance(each, click.Argument)]
    for place, argument in enumerate(arguments, 1):
        yield f"{name}: takes argument {place}"
        if argument.required:
            yield f"{name}: needs argument {place}"
    for option in (each for each in command.params if isinstance(each, click.Option)):
        for flag in *option.opts, *option.secondary_opts:
            yield f"{name}: takes {flag} {'alone' if option.is_flag else 'with a value'}"
            if option.multiple:
                yield f"{name}: takes {flag} repeatedly"
            yield from (
                f"{name}: takes {flag} {each}" for each in getattr(option.type, "choices", ())
            )
        if option.required:
            yield f"{name}: needs {option.opts[0]}"
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flag_facts(subcommand, f"{name} {word}")

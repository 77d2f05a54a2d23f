"""What a C program gets by including each public header."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pycparser import CParser, c_ast, c_generator

_STANDARD_TYPES = ("bool", "size_t", "uint8_t", "uint32_t", "uint64_t", "int64_t")


def header_facts(include: Path) -> Iterator[str]:
    """A struct's fields keep their places, since a program may initialise them in order."""
    prelude = "".join(f"typedef int {name};" for name in _STANDARD_TYPES)
    for header in sorted(include.glob("rtanc/*.h")):
        tree = CParser().parse(prelude + _expanded(header, include, set()))
        for declaration in tree.ext[len(_STANDARD_TYPES) :]:
            yield from (f"{header.name}: {fact}" for fact in _facts(declaration))


def _expanded(header: Path, include: Path, seen: set[Path]) -> str:
    if header in seen:
        return ""
    seen.add(header)
    text = re.sub(r"(?s)/\*.*?\*/", "", header.read_text("utf-8"))
    text = re.sub(r'#include "(.+)"', lambda m: _expanded(include / m[1], include, seen), text)
    return re.sub(r"(?m)^#.*$", "", text)


def _facts(declaration: Any) -> Iterator[str]:
    written = c_generator.CGenerator().visit
    kind = declaration.type
    if isinstance(kind, c_ast.FuncDecl):
        for parameter in kind.args.params:  # their names are no part of the interface
            inner = parameter
            while not isinstance(inner, c_ast.TypeDecl):
                inner = inner.type
            inner.declname = None
        yield written(declaration)
        return
    kind = kind.type if isinstance(kind, c_ast.TypeDecl) else kind
    if declaration.name:
        yield f"type {declaration.name}"
    if isinstance(kind, c_ast.Struct):
        for place, field in enumerate(kind.decls or (), 1):
            yield f"{declaration.name} field {place} is {written(field)}"
    elif isinstance(kind, c_ast.Enum):
        base, step = "0", -1
        for each in kind.values.enumerators:
            base, step = (written(each.value), 0) if each.value else (base, step + 1)
            yield f"{each.name} is {int(base) + step if base.isdecimal() else (base, step)}"

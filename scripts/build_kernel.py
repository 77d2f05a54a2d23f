"""Compile csrc/ into the extension rtanc.kernel._native, in place."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

from cffi import FFI

ROOT = Path(__file__).resolve().parent.parent
INCLUDE = ROOT / "csrc" / "include"
UNIX_FLAGS = ["-std=c11", "-O3", "-fno-math-errno", "-fvisibility=hidden"]
# A 32-bit Raspberry Pi has its 64-bit atomics in a library.
UNIX_LIBRARIES = ["m", "atomic"] if sys.maxsize < 2**32 else ["m"]
MSVC_FLAGS = ["/std:c11", "/experimental:c11atomics", "/O2"]


def public_headers() -> list[Path]:
    """Each one after those it includes."""
    ordered: list[Path] = []

    def visit(header: Path) -> None:
        if header not in ordered:
            for name in re.findall(r'#include "(.+)"', header.read_text()):
                visit(INCLUDE / name)
            ordered.append(header)

    for header in sorted(INCLUDE.glob("rtanc/*.h")):
        visit(header)
    return ordered


def build(destination: Path) -> Path:
    """The public headers, less their preprocessor lines, are also cffi's declarations."""
    headers = public_headers()
    ffi = FFI()
    for header in headers:
        ffi.cdef(re.sub(r"(?m)^#.*$", "", header.read_text()))
    windows = sys.platform == "win32"
    ffi.set_source(
        "rtanc.kernel._native",
        "\n".join(f'#include "rtanc/{header.name}"' for header in headers),
        sources=[str(source) for source in sorted((ROOT / "csrc" / "src").glob("*.c"))],
        include_dirs=[str(INCLUDE)],
        libraries=[] if windows else UNIX_LIBRARIES,
        extra_compile_args=MSVC_FLAGS if windows else UNIX_FLAGS,
    )
    with tempfile.TemporaryDirectory() as scratch:
        built = Path(ffi.compile(tmpdir=scratch))
        # Replace, never overwrite: a running program may have the old one mapped.
        staged = Path(shutil.copy(built, destination / f".{os.getpid()}-{built.name}"))
    return staged.replace(destination / built.name)


if __name__ == "__main__":
    print(build(ROOT / "rtanc" / "kernel"))

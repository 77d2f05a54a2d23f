"""What it costs to refuse a file that is past a limit, and how the cost grows below the limits.

    python scripts/reader_limits.py FOLDER

Each figure is of a whole command, in a process of its own: processor time, and peak memory.
"""

import os
import struct
import subprocess
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

IMPORT = "model import --rate 8000 --force --overwrite --out out.yaml --secondary {}"
IDENTIFY = "identify --out out.yaml --overwrite --excitation {0} --response {0}"
NOISE, SHOW = "simulate --noise {}", "model show {}"
MODEL = "format: rtanc-model/1\nrate: 2500\npaths:\n  secondary:\n    b: "
MAT = b"MATLAB 5.0".ljust(124) + b"\0\1IM"

Writer = Callable[[Path, int], None]


def text(opening: str, item: str, closing: str = "") -> Writer:
    def write(file: Path, count: int) -> None:
        with file.open("w") as stream:
            stream.write(opening)
            stream.writelines(item * min(10_000, count - n) for n in range(0, count, 10_000))
            stream.write(closing)

    return write


def padded(file: Path, header: bytes, size: int) -> None:
    """Zeros that take no room on the disk."""
    with file.open("wb") as stream:
        stream.write(header + b"\1\1\1\1\1\1\xe1\x3f"[:size])
        stream.truncate(len(header) + size)


def wav(file: Path, count: int) -> None:
    fields = (
        b"RIFF",
        36 + 2 * count,
        b"WAVEfmt ",
        16,
        1,
        1,
        8000,
        16000,
        2,
        16,
        b"data",
        2 * count,
    )
    padded(file, struct.pack("<4sI8sIHHIIHH4sI", *fields), 2 * count)


def npy_header(count: int) -> bytes:
    fields = str({"descr": "<f8", "fortran_order": False, "shape": (count,)}).ljust(117) + "\n"
    return b"\x93NUMPY\1\0" + struct.pack("<H", 118) + fields.encode()


def npz(file: Path, count: int) -> None:
    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("h.npy", "w") as member,
    ):
        member.write(npy_header(count))
        for _ in range(count // 10_000):
            member.write(b"\x3f" * 80_000)


def mat_header(count: int) -> bytes:
    parts = (14, 48 + 8 * count, 6, 8, 6, 0, 5, 8, count, 1, 0x10001, ord("h"), 9, 8 * count)
    return struct.pack("<14I", *parts)


def packed_mat(file: Path, count: int) -> None:
    packer = zlib.compressobj(1)
    data = packer.compress(mat_header(count))
    data += b"".join(packer.compress(b"\x3f" * 80_000) for _ in range(count // 10_000))
    data += packer.flush()
    file.write_bytes(MAT + struct.pack("<II", 15, len(data)) + data)


WRITERS: dict[str, Writer] = {
    "column.txt": text("", "0.125\n"),
    "row.csv": text("", "0.125,"),
    "table.csv:h": text("x;h\r\n", "0,5;0,125\r\n"),
    "daq.lvm": text("LabVIEW Measurement\nX_Value\th\n", "\t0.125\n"),
    "array.h": text("float h[] = {", "0.125f, ", "};"),
    "list.json": text('{"h": [', "0.125, ", "0]}"),
    "model.yaml": text(MODEL + "[", "0.125, ", "0]"),
    "block.yaml": text(MODEL + "\n", "    - 0.125\n"),
    "values.yaml": text("", "- [1, 2]\n"),
    "nested.json": text("", "["),
    "sound.wav": wav,
    "array.npy": lambda file, count: padded(file, npy_header(count), 8 * count),
    "packed.npz": npz,
    "plain.mat": lambda file, count: padded(file, MAT + mat_header(count), 8 * count),
    "packed.mat": packed_mat,
}
PAST = [
    *((IMPORT, name, 1_050_000) for name in ("column.txt", "row.csv", "array.h", "list.json")),
    *((IMPORT, name, 11_000_000) for name in ("column.txt", "table.csv:h", "daq.lvm")),
    *((SHOW, name, 1_050_000) for name in ("model.yaml", "block.yaml")),
    *((IMPORT, name, 100_000_000) for name in ("sound.wav", "array.npy", "plain.mat")),
    *((IMPORT, name, 50_000_000) for name in ("packed.npz", "packed.mat")),
    *((IDENTIFY, name, 100_000_000) for name in ("sound.wav", "array.npy", "plain.mat")),
    *((NOISE, name, 140_000_000) for name in ("sound.wav", "array.npy", "plain.mat")),
    (IMPORT, "column.txt", 23_000_000),
    (IMPORT, "nested.json", 1_000_000),
    (SHOW, "values.yaml", 6_000_000),
]


def cost(command: str, source: str, count: int) -> tuple[float, float, str]:
    """Seconds, megabytes and the error, if any."""
    WRITERS[source](file := Path(source.partition(":")[0]), count)
    words = [sys.executable, "-m", "rtanc", *command.format(source).split()]
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
        said = process.stderr.read().decode() if process.stderr else ""
        usage = os.wait4(process.pid, 0)[2]
    file.unlink()
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, said.partition("Error: ")[2]


def main() -> None:
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    os.chdir(sys.argv[1])
    for command, source, count in PAST:
        seconds, megabytes, error = cost(command, source, count)
        what = f"{command.split()[0]} {source}, {count:,}"
        print(f"{what:<36}{seconds:5.1f} s{megabytes:5.0f} MB  {error.strip()[:80]}", flush=True)
    for source in WRITERS.keys() - {"values.yaml", "nested.json", "block.yaml"}:
        small, large = (cost(IMPORT, source, count) for count in (30_000, 300_000))
        growth = f"{large[0] / small[0]:.1f} times the time, {large[1] / small[1]:.1f} the memory"
        print(f"{source:<14}{large[0]:5.1f} s{large[1]:5.0f} MB, {growth} {large[2]}", flush=True)


if __name__ == "__main__":
    main()

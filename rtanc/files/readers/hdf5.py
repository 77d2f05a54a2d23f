"""MAT version 7.3, which is HDF5 with every array transposed, and plain HDF5."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import h5py
import numpy as np

from rtanc.files import limits
from rtanc.files.readers.contents import Contents, damage_reported

_PLAIN_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read_hdf5(stream: BinaryIO, longest: int) -> Contents:
    contents, is_matlab = Contents(longest), stream.read(6) == b"MATLAB"
    with damage_reported("MAT 7.3" if is_matlab else "HDF5"), h5py.File(stream, "r") as root:
        # Every size is checked before any array is loaded.
        for name, node in list(_arrays(contents, "", root, 0, is_matlab)):
            values = node["real"] + 1j * node["imag"] if node.dtype.names else node[()]
            contents.store(name, np.asarray(values).T if is_matlab else np.asarray(values))
    return contents


def _arrays(
    contents: Contents, name: str, node: Any, depth: int, is_matlab: bool
) -> Iterator[tuple[str, Any]]:
    """The datasets to load. Everything else is noted in ``contents``."""
    contents.admit(depth)
    kind = _matlab_class(node)
    if kind not in _PLAIN_CLASSES:
        contents.add_object(name, kind)
    elif "MATLAB_sparse" in node.attrs:
        contents.add_sparse(name)
    elif isinstance(node, h5py.Group):
        for child_name, child in _members(name, node, is_matlab):
            yield from _arrays(contents, child_name, child, depth + 1, is_matlab)
    elif node.attrs.get("MATLAB_empty") or not node.size:
        contents.add(name, [])
    elif h5py.check_ref_dtype(node.dtype):
        limits.check_variables(node.size)
        for number, reference in enumerate(np.ravel(node[()]), 1):
            cell = name if node.size == 1 else f"{name}{{{number}}}"
            yield from _arrays(contents, cell, node.file[reference], depth + 1, is_matlab)
    elif kind == "char" or not _is_numbers(node) or node.external or node.is_virtual:
        contents.add(name, None)
    elif contents.has_room(name, node.shape):
        contents.reserve(node.size)
        yield name, node
    if not is_matlab:  # a rate is often an attribute
        for key, value in node.attrs.items():
            if isinstance(value, np.number):
                contents.add(f"{name}.{key}".removeprefix("."), value)


def _is_numbers(dataset: Any) -> bool:
    return dataset.dtype.kind in "biufc" or dataset.dtype.names == ("real", "imag")


def _members(name: str, group: Any, is_matlab: bool) -> Any:
    for key in group:
        if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        child = group[key]
        is_references = isinstance(child, h5py.Dataset) and h5py.check_ref_dtype(child.dtype)
        if is_matlab and is_references and not _matlab_class(child):  # an array of structs
            for number, index in enumerate(np.ndindex(child.shape), 1):
                yield f"{name}({number}).{key}", group.file[child[index]]
        else:
            yield f"{name}.{key}".removeprefix("."), child


def _matlab_class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "")
    return kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)

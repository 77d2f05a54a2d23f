"""MAT version 7.3, which is HDF5 with every array transposed, and plain HDF5."""

from typing import Any, BinaryIO

import h5py
import numpy as np

from rtanc.files.readers.contents import Contents, damage_reported

_PLAIN_CLASSES = {"", "double", "single", "logical", "char", "cell", "struct", "canonical empty"}
_PLAIN_CLASSES |= {f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)}


def read_hdf5(stream: BinaryIO, is_matlab: bool) -> Contents:
    contents = Contents()
    with damage_reported("MAT 7.3" if is_matlab else "HDF5"), h5py.File(stream, "r") as root:
        _add(contents, "", root, 0, is_matlab)
    return contents


def _add(contents: Contents, name: str, node: Any, depth: int, is_matlab: bool) -> None:
    contents.admit(depth, getattr(node, "size", 0) or 0)
    kind = _matlab_class(node)
    if kind not in _PLAIN_CLASSES:
        contents.add_object(name, kind)
    elif "MATLAB_sparse" in node.attrs:
        contents.add_sparse(name)
    elif isinstance(node, h5py.Group):
        for child_name, child in _members(name, node, is_matlab):
            _add(contents, child_name, child, depth + 1, is_matlab)
    elif node.attrs.get("MATLAB_empty") or not node.size:
        contents.add(name, [])
    elif h5py.check_ref_dtype(node.dtype):
        for number, reference in enumerate(np.ravel(node[()]), 1):
            cell = name if node.size == 1 else f"{name}{{{number}}}"
            _add(contents, cell, node.file[reference], depth + 1, is_matlab)
    elif node.dtype.names == ("real", "imag"):
        contents.add(name, (node["real"] + 1j * node["imag"]).T)
    elif kind == "char" or node.dtype.kind not in "biufc" or node.external or node.is_virtual:
        contents.add(name, None)
    else:
        contents.add(name, node[()].T if is_matlab else node[()])
    if not is_matlab:  # a rate is often an attribute
        for key, value in node.attrs.items():
            if isinstance(value, np.number):
                contents.add(f"{name}.{key}".removeprefix("."), value)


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

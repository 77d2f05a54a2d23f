"""MAT files up to version 7, read by SciPy once ``mat_structure`` has checked them."""

import io
import warnings
from typing import Any, BinaryIO

import numpy as np

from rtanc.files.readers.contents import Contents, damage_reported
from rtanc.files.readers.mat_structure import checked_variables


def read_matlab(stream: BinaryIO, longest: int) -> Contents:
    from scipy.io import loadmat

    contents = Contents(longest)
    with damage_reported("MAT"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # One variable at a time, because SciPy gives every object the same name.
        for piece in checked_variables(stream, contents):
            for name, value in loadmat(io.BytesIO(piece)).items():
                if not name.startswith("__"):
                    _add(contents, name, value, 0)
    return contents


def _add(contents: Contents, name: str, value: Any, depth: int) -> None:
    from scipy.io.matlab import MatlabFunction, MatlabObject, MatlabOpaque

    if isinstance(value, MatlabOpaque):
        record = value.flat[0]
        if "s2" in (value.dtype.names or ()):
            contents.add_object(_text(record["s0"]) or name, _text(record["s2"]))
        else:
            contents.add_object(name, _text(record["_Class"]))
    elif isinstance(value, MatlabObject | MatlabFunction):
        contents.add_object(name, getattr(value, "classname", None) or "function")
    elif hasattr(value, "toarray"):
        contents.add_sparse(name)
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for number, element in enumerate(value.ravel("F"), 1):
            prefix = name if value.size == 1 else f"{name}({number})"
            for field in value.dtype.names:
                _add(contents, f"{prefix}.{field}", element[field], depth + 1)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        for number, cell in enumerate(value.ravel("F"), 1):
            _add(contents, name if value.size == 1 else f"{name}{{{number}}}", cell, depth + 1)
    else:
        contents.add(name, value, depth)


def _text(value: Any) -> str:
    return value.decode("latin-1") if isinstance(value, bytes) else str(value)

"""Read MATLAB files of versions 5 to 7, with SciPy."""

import struct
import warnings
import zlib
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from ...protocol import InputError
from ..grids.container import container_table
from ..grids.variables import Variable
from ..read_options import ReadOptions
from ..table import Table, check_bytes, listed
from .damage import apart

OBJECTS_NOTE = "MATLAB's tables, cells, sparse matrices and other objects are not read: {}."

_HEADER = 128
_COMPRESSED = 15
_CHUNK = 2**14  # zlib unpacks this to 16 MiB at most.


def read_matlab(stream: IO[bytes], options: ReadOptions) -> Table:
    """The grid or the table among the variables, and the fields of structures."""
    return apart(_read, stream, options)


def _read(stream: IO[bytes], options: ReadOptions) -> Table:
    from scipy.io import loadmat

    _check_unpacked_size(stream)
    stream.seek(0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        contents = loadmat(stream)
    objects: list[str] = []
    named = {name: value for name, value in contents.items() if not name.startswith("__")}
    variables = [v for name, value in named.items() for v in _variables(name, value, objects)]
    check_objects(variables, objects)
    table = container_table(variables, options, is_ordered=False)
    table.notes += [OBJECTS_NOTE.format(listed(objects))] if objects else []
    return table


def check_objects(variables: list[Variable], objects: list[str]) -> None:
    """Refuse a file whose data is all in objects."""
    if objects and all(variable.size <= 1 for variable in variables):
        raise InputError(f"{OBJECTS_NOTE.format(listed(objects))} Save plain arrays, or use writetable.")


def _check_unpacked_size(stream: IO[bytes]) -> None:
    """Unpack each variable and keep nothing, as only that shows the size of a structure."""
    order = "<" if stream.read(_HEADER).endswith(b"IM") else ">"
    total = 0
    while len(tag := stream.read(8)) == 8:
        kind, length = struct.unpack(f"{order}II", tag)
        unpacker = zlib.decompressobj()
        while length:
            chunk = stream.read(min(length, _CHUNK))
            if not chunk:
                raise EOFError("a variable has no end")
            length -= len(chunk)
            total += len(unpacker.decompress(chunk) if kind == _COMPRESSED else chunk)
            check_bytes(total)


def _variables(path: str, value: Any, objects: list[str]) -> Iterator[Variable]:
    if type(value) is not np.ndarray:
        # SciPy leaves the name of an object in its first field.
        objects.append(value[0][0].decode("latin-1") if path == "None" else path)
    elif value.dtype.kind in "fiucb":
        yield Variable(path, value.shape, value.dtype, value.__getitem__)
    elif value.dtype.names:
        for field in value.dtype.names:
            cells = value[field].ravel()
            yield from _variables(f"{path}/{field}", cells[0] if len(cells) == 1 else cells, objects)
    elif value.dtype.kind == "O" and value.size and all(_is_single(cell) for cell in value.flat):
        # A cell array of words, or one field of an array of structures.
        cells = np.array([cell.item() if cell.size else None for cell in value.flat], object).reshape(value.shape)
        yield Variable(path, cells.shape, cells.dtype, cells.__getitem__)
    elif value.dtype.kind == "O":
        objects.append(path)


def _is_single(cell: Any) -> bool:
    return type(cell) is np.ndarray and cell.size <= 1 and cell.dtype.kind in "fiuU"

"""Read .npy and .npz files. Nothing is unpickled."""

import math
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ...protocol import InputError
from ..grids.container import container_table
from ..grids.variables import Index, Variable
from ..read_options import ReadOptions
from ..table import Table, check_bytes, quoted


def read_npy(stream: IO[bytes], options: ReadOptions) -> Table:
    """The columns of a matrix, or the fields of a structured array."""
    array = _variable("value" if options.raster else "", lambda: nullcontext(stream))
    return container_table([array], options, is_ordered=True)


def read_npz(archive: zipfile.ZipFile, options: ReadOptions) -> Table:
    """A grid over its axes, the chosen array, or all arrays side by side."""
    arrays = [_variable(name.removesuffix(".npy"), partial(archive.open, name)) for name in archive.namelist()]
    return container_table(arrays, options, is_ordered=True)


def _variable(name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]]) -> Variable:
    """An array, from its header alone."""
    with opened() as stream:
        version = npy.read_magic(stream)
        shape, _, dtype = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(stream)

    def fetch(index: Index) -> np.ndarray:
        if dtype.hasobject:
            subject = f"The array {quoted(name)}" if name else "The array"
            advice = " Or choose another with --table." if name else ""
            raise InputError(f"{subject} holds Python objects, which are never unpickled. Save it as numbers.{advice}")
        check_bytes(math.prod(shape) * dtype.itemsize)
        with opened() as stream:
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)[index]

    return Variable(name, shape, dtype, fetch)

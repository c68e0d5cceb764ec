"""Read LAS and LAZ point clouds, with laspy."""

import os
import struct
from typing import IO

import numpy as np

from ...protocol import InputError
from ..columns import folded
from ..read_options import ReadOptions
from ..table import Column, Table, check_bytes, check_size
from .damage import apart
from .extras import library

_CHUNK = 2**18
_COUNTS_AT, _RECORD_HEADER, _COMPRESSED = 96, 54, 0x80  # From the LAS specification, and LASzip.


def read_lidar(stream: IO[bytes], options: ReadOptions) -> Table:
    """The height over x and y, and the attributes that the options name."""
    library("laspy", "lidar", "LAS")
    size = stream.seek(0, os.SEEK_END)
    stream.seek(_COUNTS_AT)
    start, records, kind = struct.unpack("<IIB", stream.read(9))
    stream.seek(0)
    # laspy believes the count of records in a damaged header, and would read on for hours.
    if not records * _RECORD_HEADER <= start <= size:
        raise EOFError("the header does not fit the file")
    if not kind & _COMPRESSED:
        return _read(stream, options)
    library("lazrs", "lidar", "LAZ")
    return apart(_read, stream, options)


def _read(stream: IO[bytes], options: ReadOptions) -> Table:
    import laspy

    with laspy.open(stream, closefd=False, read_evlrs=False, laz_backend=laspy.LazBackend.Lazrs) as reader:
        header = reader.header
        others = [
            d.name for d in header.point_format.dimensions if d.num_elements == 1 and d.name not in ("X", "Y", "Z")
        ]
        named = {folded(name) for name in options.named}
        names = ["x", "y", "z", *(name for name in others if folded(name) in named)]
        check_size(header.point_count, len(names))
        check_bytes(header.point_count * header.point_format.size)
        columns = [Column(np.empty(header.point_count), name=name) for name in names]
        done = withheld = later = 0
        for points in reader.chunk_iterator(_CHUNK):
            with np.errstate(all="ignore"):  # A damaged scale overflows, and those points count as missing.
                for column in columns:
                    column.values[done : done + len(points)] = points[column.name]
            flagged = np.flatnonzero(points["withheld"])
            columns[2].values[done + flagged] = np.nan
            withheld += len(flagged)
            later += int(np.count_nonzero(np.asarray(points["return_number"]) > 1))
            done += len(points)
    if done < header.point_count:
        raise InputError(f"The file is cut short: it has {done:,} of its {header.point_count:,} points.")
    table = Table(columns, inputs=[0, 1], outputs=[2], unread=[name for name in others if name not in names])
    if withheld:
        table.notes.append(f"Points that are flagged as withheld count as missing: {withheld:,}.")
    if later:
        table.notes.append(
            f"All returns are read, and {later:,} are not the first of their pulse. Foliage reads as noise."
        )
    return table

"""Read LAS and LAZ point clouds, with laspy."""

import os
import struct
from typing import IO, Any

import numpy as np

from ...protocol import FloatArray, InputError
from ..matching import folded
from ..read_options import ReadOptions
from ..table import Column, Table, Unit, check_bytes, check_size, counted
from .damage import apart
from .extras import library
from .lidar_classes import CLASSES, class_notes, wanted_classes

_CHUNK = 2**18
_COUNTS_AT, _RECORD_HEADER, _COMPRESSED = 96, 54, 0x80  # From the LAS specification, and LASzip.
# In the description of an attribute in the extra bytes, each data type keeps its no-data value in 8 bytes.
_HAS_NO_DATA, _NO_DATA_AT = 0x01, 40
_GEOGRAPHIC_KEY, _PROJECTED_KEY, _USER_DEFINED = 2048, 3072, 32767  # From the GeoTIFF specification.
_WIDENED = dict.fromkeys((1, 3, 5, 7), "<Q") | dict.fromkeys((2, 4, 6, 8), "<q") | dict.fromkeys((9, 10), "<d")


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
        for column in columns[:2]:
            column.unit = Unit(crs=_projection(header), axis=column.name)
        wanted, markers = wanted_classes(options.classes), _no_data(header)
        left_out, counts = np.empty(header.point_count, bool), np.zeros(CLASSES, np.int64)
        done = later = 0
        for points in reader.chunk_iterator(_CHUNK):
            rows = slice(done, done := done + len(points))
            for column in columns:
                column.values[rows] = _attribute(points, column.name, markers.get(column.name))
            classes, withheld = np.asarray(points["classification"]), np.asarray(points["withheld"]) > 0
            left_out[rows] = withheld | ~wanted[classes]
            counts += np.bincount(classes[~withheld], minlength=CLASSES)
            later += int(np.count_nonzero(np.asarray(points["return_number"])[~left_out[rows]] > 1))
    if done < header.point_count:
        raise InputError(f"The file is cut short: it has {done:,} of its {header.point_count:,} points.")
    if done and not counts.any():
        raise InputError("Every point is flagged as withheld.")
    unread = [name for name in others if name not in names]
    table = Table(columns, inputs=[0, 1], outputs=[2], unread=unread, left_out=left_out)
    if flagged := done - int(counts.sum()):
        table.notes.append(f"Left out for being flagged as withheld: {counted(flagged, 'point')}.")
    table.notes += class_notes(counts, wanted, options.classes is None)
    if later and options.classes is None:
        table.notes.append(
            f"All returns are read, and {later:,} are not the first of their pulse. Foliage reads as noise."
        )
    return table


def _projection(header: Any) -> str:
    """The well-known text of the file's projection, or else its EPSG code, or else nothing."""
    texts = [record.string for record in header.vlrs.get("WktCoordinateSystemVlr")]
    keys = {key.id: key.value_offset for record in header.vlrs.get("GeoKeyDirectoryVlr") for key in record.geo_keys}
    code = keys.get(_PROJECTED_KEY, keys.get(_GEOGRAPHIC_KEY, 0))
    return texts[0] if texts else f"EPSG:{code}" if 0 < code < _USER_DEFINED else ""


def _no_data(header: Any) -> dict[str, float]:
    """The stored number that means no data, for each attribute in the extra bytes that declares one."""
    markers = {}
    # Each version of laspy decodes this field in another way, so it is taken from the bytes.
    for record in header.vlrs.get("ExtraBytesVlr"):
        for about in record.extra_bytes_structs:
            if about.data_type in _WIDENED and about.options & _HAS_NO_DATA:
                (marker,) = struct.unpack_from(_WIDENED[about.data_type], bytes(about), _NO_DATA_AT)
                markers[about.name.decode(errors="replace")] = marker
    return markers


def _attribute(points: Any, name: str, marker: float | None) -> FloatArray:
    with np.errstate(all="ignore"):  # A damaged scale overflows, and those points count as missing.
        values = np.asarray(points[name], np.float64)
        if marker is None:
            return values
        stored = points.array[name]
        return np.where(stored == np.array(marker).astype(stored.dtype), np.nan, values)

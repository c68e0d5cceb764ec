"""Read netCDF files, with xarray."""

import warnings
from collections.abc import Iterator
from functools import partial
from io import BytesIO
from typing import IO, Any

import numpy as np

from ..grids.container import container_table
from ..grids.variables import Index, Variable
from ..read_options import ReadOptions
from ..table import Table
from ..units import declared_unit
from .conventions import declared_axis, declared_projection, in_projection, is_flag_or_error, spread_coordinates
from .extras import library
from .packing import has_other_sign, unpacked

# What the netCDF library leaves in cells that were never written, unless _FillValue says otherwise.
_DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
# Times stay numbers in their own unit, which needs no calendar. xarray would unpack without the valid range.
_AS_STORED = {"decode_times": False, "decode_timedelta": False, "mask_and_scale": False, "cache": False}


def read_classic_netcdf(stream: IO[bytes], options: ReadOptions) -> Table:
    """A file of versions 1 to 3."""
    xarray = library("xarray", "netcdf", "netCDF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        # SciPy closes the stream that it is given, and a file of queries may be read again.
        stream.seek(0)
        return _table({"/": xarray.open_dataset(BytesIO(stream.read()), engine="scipy", **_AS_STORED)}, options)


def read_netcdf4(stream: IO[bytes], options: ReadOptions) -> Table:
    """A file of version 4, which must be known to point to no other."""
    xarray = library("xarray", "netcdf", "netCDF")
    library("h5netcdf", "netcdf", "netCDF")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        stream.seek(0)
        return _table(xarray.open_groups(stream, engine="h5netcdf", phony_dims="sort", **_AS_STORED), options)


def _table(groups: dict[str, Any], options: ReadOptions) -> Table:
    try:
        return container_table(list(_variables(groups)), options, is_ordered=False)
    finally:
        for dataset in groups.values():
            dataset.close()


def _variables(groups: dict[str, Any]) -> Iterator[Variable]:
    arrays = {
        f"{group}/{name}".lstrip("/"): (array, name in dataset.coords)
        for group, dataset in groups.items()
        for name, array in dataset.variables.items()
    }

    def nearest(path: str, name: str) -> str:
        """A group sees the names of those above it."""
        parents = path.split("/")[:-1]
        visible = ("/".join([*parents[:depth], name]) for depth in range(len(parents), -1, -1))
        return next((found for found in visible if found in arrays), name)

    def referred(*keys: str) -> set[str]:
        """The variables that others name in these attributes."""
        return {
            nearest(path, name)
            for path, (array, _) in arrays.items()
            for key in keys
            for name in str(array.attrs.get(key, "")).split()
        }

    edges, ancillary = referred("bounds", "climatology"), referred("ancillary_variables", "cell_measures")
    variables = {
        path: Variable(
            path,
            array.shape,
            array.dtype,
            partial(_fetch, array),
            tuple(nearest(path, dim) for dim in array.dims),
            is_coordinate,
            declared_axis(array.attrs, is_coordinate),
            path in ancillary or is_flag_or_error(array.attrs) or "instance_dimension" in array.attrs,
            declared_unit(array.attrs),
        )
        for path, (array, is_coordinate) in arrays.items()
        # UGRID lists the corners of each cell, in an array that is larger than the fields.
        if path not in edges and not str(array.attrs.get("cf_role", "")).endswith("_connectivity")
    }
    projections = {declared_projection(arrays[path][0].attrs) for path in referred("grid_mapping") if path in arrays}
    if len(projections) == 1:
        variables = in_projection(variables, projections.pop())
    yield from variables.values()
    for path, variable in variables.items():
        yield from spread_coordinates(variables, variable, arrays[path][0].attrs, partial(nearest, path))


def _fetch(array: Any, index: Index) -> np.ndarray:
    default = _DEFAULT_FILLS.get(array.dtype.str[1:])
    fills = [] if default is None or "_FillValue" in array.attrs else [float(default)]
    # With the other sign, that number lies in the middle of the range, among the values.
    return unpacked(array[index].values, array.attrs, [] if has_other_sign(array.dtype, array.attrs) else fills)

"""Read HDF5 files, with h5py. They include netCDF-4 and version 7.3 of MATLAB's format."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from ...protocol import InputError
from ..grids.container import container_table
from ..grids.variables import Index, Variable
from ..read_options import ReadOptions
from ..table import Table, check_bytes, check_size, listed
from ..units import declared_unit
from .extras import library
from .matlab import OBJECTS_NOTE, check_objects
from .netcdf import read_netcdf4
from .packing import unpacked

_NETCDF_MARKS = ("_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates", "_nc3_strict")
_GLANCE = 2**18  # bytes in which to look for those marks, to name the right extra where h5py is missing
_BUILT_IN_FILTERS = (*range(1, 7), 32000)  # HDF5's own, and LZF
_MATLAB_NUMBERS = (b"double", b"single", b"logical", b"int", b"uint")


def read_hdf5(stream: IO[bytes], options: ReadOptions) -> Table:
    """The grid or the table among the datasets of all groups."""
    start = stream.read(_GLANCE)
    is_matlab = start.startswith(b"MATLAB")
    seems_netcdf = any(mark.encode() in start for mark in _NETCDF_MARKS)
    h5py = library("h5py", *(("netcdf", "netCDF") if seems_netcdf else ("hdf5", "HDF5")))
    with h5py.File(stream, "r") as file:
        elsewhere: list[str] = []
        datasets = dict(_datasets(file, "", {file.id}, elsewhere))
        outside = f"These arrays are kept in other files, which are never opened: {listed(elsewhere)}."
        is_netcdf = any(mark in item.attrs for item in [file, *datasets.values()] for mark in _NETCDF_MARKS)
        if elsewhere and (is_netcdf or not datasets):
            raise InputError(outside)
        if elsewhere and options.table is None and options.outputs is None:
            raise InputError(f"{outside} To read the rest, give --table or --outputs.")
        foreign = _missing_filters(datasets)
        if not is_netcdf:
            with _blamed_on(foreign):
                table = (_matlab_table if is_matlab else _table)(datasets, options)
            table.notes += [outside] if elsewhere else []
            return table
        # xarray loads the coordinates as it opens a file.
        vectors = [dataset for dataset in datasets.values() if dataset.ndim == 1 and dataset.is_scale]
        check_size(max((dataset.size for dataset in vectors), default=0), 1)
        check_bytes(sum(dataset.nbytes for dataset in vectors))
    with _blamed_on(foreign):
        return read_netcdf4(stream, options)


def _missing_filters(datasets: dict[str, Any]) -> list[str]:
    """The compressors in the file that do not come with h5py."""
    pipelines = [dataset.id.get_create_plist() for dataset in datasets.values()]
    filters = [pipeline.get_filter(k) for pipeline in pipelines for k in range(pipeline.get_nfilters())]
    return sorted(
        {name.decode("latin-1")[:30] or str(code) for code, _, _, name in filters if code not in _BUILT_IN_FILTERS}
    )


@contextmanager
def _blamed_on(filters: list[str]) -> Iterator[None]:
    """HDF5 tells of a missing compressor as it does of damage."""
    try:
        yield
    except OSError:
        if not filters:
            raise
        raise InputError(
            f"Its arrays are compressed with {listed(filters)}, which h5py lacks. Set HDF5_PLUGIN_PATH to the folder "
            "of that plug-in, or save the file with gzip."
        ) from None


def _datasets(group: Any, prefix: str, seen: set[Any], elsewhere: list[str]) -> Iterator[tuple[str, Any]]:
    """Each dataset that lies in this file, once. The paths of the others are added to ``elsewhere``."""
    import h5py

    if "pandas_type" in group.attrs:
        raise InputError(
            "This is a store of pandas, whose layout is its own. Save the frame with to_parquet or to_csv."
        )
    for name in group:
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink):
            elsewhere.append(prefix + name)
        # A soft link is a second name at best, and at worst leads through an external one.
        if not isinstance(link, h5py.HardLink) or name in ("#refs#", "#subsystem#") or (item := group[name]).id in seen:
            continue
        seen.add(item.id)
        if isinstance(item, h5py.Group):
            yield from _datasets(item, f"{prefix}{name}/", seen, elsewhere)
        elif isinstance(item, h5py.Dataset) and (item.is_virtual or item.external):
            elsewhere.append(prefix + name)
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            yield prefix + name, item


def _table(datasets: dict[str, Any], options: ReadOptions) -> Table:
    paths = {dataset.id: path for path, dataset in datasets.items()}
    variables = [
        Variable(
            path,
            dataset.shape,
            dataset.dtype,
            partial(_fetch, dataset),
            *_axes(path, dataset, paths),
            unit=declared_unit(dataset.attrs),
        )
        for path, dataset in datasets.items()
        if _is_plain(dataset.dtype)
    ]
    return container_table(variables, options, is_ordered=False)


def _is_plain(dtype: np.dtype) -> bool:
    import h5py

    return dtype.kind in "fiucb" or dtype.names is not None or h5py.check_string_dtype(dtype) is not None


def _axes(path: str, dataset: Any, paths: dict[Any, str]) -> tuple[tuple[str, ...], bool]:
    """The dimension scales of a dataset, if each axis has one, and whether it is one itself."""
    if dataset.ndim == 1 and dataset.is_scale:
        return (path,), True
    attached = dataset.attrs.get("DIMENSION_LIST", [])
    dims = [paths.get(dataset.file[scales[0]].id) if len(scales) else None for scales in attached]
    is_whole = len(dims) == dataset.ndim and all(dim or n == 1 for dim, n in zip(dims, dataset.shape, strict=False))
    return tuple(dim or "" for dim in dims) if is_whole else (), False


def _fetch(dataset: Any, index: Index) -> np.ndarray:
    if dataset.dtype.kind in "SO":
        return np.asarray(dataset.asstr(errors="replace")[index], object)
    # HDF5 fills with 0 unless it is told otherwise, and that is a value like any other.
    fills = [float(dataset.fillvalue)] if dataset.dtype.kind in "fiu" and dataset.fillvalue else []
    return unpacked(np.asarray(dataset[index]), dataset.attrs, fills)


def _matlab_table(datasets: dict[str, Any], options: ReadOptions) -> Table:
    variables, objects = [], []
    for path, dataset in datasets.items():
        kind = np.bytes_(dataset.attrs.get("MATLAB_class", b"sparse"))
        if kind.startswith(_MATLAB_NUMBERS) and "MATLAB_empty" not in dataset.attrs:
            # MATLAB stores an array column by column, so HDF5 sees its axes in reverse.
            variables.append(Variable(path, dataset.shape[::-1], dataset.dtype, partial(_fetch_reversed, dataset)))
        elif kind != b"char" and "MATLAB_empty" not in dataset.attrs:
            objects.append(path)
    check_objects(variables, objects)
    table = container_table(variables, options, is_ordered=False)
    table.notes += [OBJECTS_NOTE.format(listed(objects))] if objects else []
    return table


def _fetch_reversed(dataset: Any, index: Index) -> np.ndarray:
    cells = np.asarray(dataset[index[::-1]]).T
    return cells["real"] + 1j * cells["imag"] if cells.dtype.names else cells

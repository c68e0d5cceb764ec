"""Import the library of a format, or say which extra has it."""

from importlib import import_module
from typing import Any

from ...protocol import InputError

PACKAGES = {
    "excel": "openpyxl",
    "hdf5": "h5py",
    "lidar": "laspy lazrs",
    "netcdf": "xarray h5netcdf h5py",
    "parquet": "pyarrow",
    "raster": "rasterio",
    "workbooks": "python-calamine",
}


def library(module: str, extra: str, subject: str) -> Any:
    """The module, which reading ``subject`` needs."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(f"Reading {subject} needs the extra [{extra}]: pip install {PACKAGES[extra]}") from None

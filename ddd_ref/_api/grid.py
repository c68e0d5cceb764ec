"""``Grid``: what ``Model.grid`` returns, and its files."""

import math
import os
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._base.files import write_whole
from .._base.text import csv_text, printable, some_of
from .._geometry.registry import logger
from .._reading.coordinates import direction
from .._reading.formats.extras import library
from .._reading.table import Unit
from .._reading.units import known_projection
from ..protocol import BoolArray, FloatArray, InputError

_EVEN = 1e-6  # of a step, by which the steps of a GeoTIFF may differ
_BLOCK = 2**15  # rows of text


def _projection(text: str | None) -> Any:
    return library("rasterio", "raster", "or writing a projection") and known_projection(str(text)) if text else None


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A model's predictions at the nodes of a rectangular grid.

    Attributes
    ----------
    inputs, outputs : list of str
        The names of the axes, and of what is predicted.
    axes : tuple of arrays
        The rising nodes along each input. With ``values``, they are as ``RegularGridInterpolator`` takes them.
    values, error, supported : arrays
        As in a ``Prediction``, with an axis for each input, and a last one for the outputs if the model has that.
    categories : dict
        For each axis that holds codes from 0, the word of each.
    """

    inputs: list[str]
    outputs: list[str]
    axes: tuple[FloatArray, ...]
    values: FloatArray
    error: FloatArray
    supported: BoolArray
    categories: dict[str, list[str]]
    _units: dict[str, Unit] = field(default_factory=dict)

    @property
    def _shape(self) -> list[int]:
        return [len(axis) for axis in self.axes]

    def _layers(self) -> Iterator[dict[str, np.ndarray]]:
        """Yield each output's values, error and support, by their names in a file."""
        for k, name in enumerate(self.outputs):
            names = name, f"{name}_error", "supported" if len(self.outputs) == 1 else f"{name}_supported"
            parts = (part.reshape(*self._shape, -1)[..., k] for part in (self.values, self.error, self.supported))
            yield dict(zip(names, parts, strict=True))

    def _named_layers(self) -> dict[str, np.ndarray]:
        layers = {name: layer for own in self._layers() for name, layer in own.items()}
        if len({*layers, *self.inputs}) < 3 * len(self.outputs) + len(self.inputs):
            raise InputError(f"two of {some_of([*self.inputs, *layers])} have one name; rename a column of the table")
        return layers

    def _labels(self, at: int) -> np.ndarray:
        words = self.categories.get(self.inputs[at])
        return self.axes[at] if words is None else np.array(words)[self.axes[at].astype(int)]

    def to_xarray(self) -> Any:
        """Return a ``Dataset`` with each output, its error such as ``lift_error``, and ``supported``."""
        xarray = library("xarray", "netcdf", "or making netCDF")
        variables = {name: (self.inputs, layer) for name, layer in self._named_layers().items()}
        data = xarray.Dataset(variables, {name: self._labels(at) for at, name in enumerate(self.inputs)})
        for name, unit in self._units.items():
            data[name].attrs |= {key: text for key, text in zip(("units", "calendar"), unit, strict=False) if text}
        return data

    def _plane(self) -> tuple[int, int]:
        """Return the axes that run east and north: those so declared or named, or else the first two long ones."""
        known = [self._units[name].axis or direction(name) for name in self.inputs]
        others = [
            at for at in np.argsort(np.equal(self._shape, 1), kind="stable").tolist() if known[at] not in ("x", "y")
        ]
        if len(self.inputs) < 2:
            raise InputError("a map needs two inputs; write this grid as .csv, or as .nc without a projection")
        others += [at for at, own in enumerate(known) if own in known[:at]]
        east, north = (known.index(own) if own in known else others.pop(0) for own in "xy")
        return east, north

    def _crs(self, given: str | None) -> Any:
        own = next((unit.crs for unit in self._units.values() if unit.crs), None)
        declared, wanted = _projection(own), _projection(given)
        if declared and wanted and declared != wanted:
            raise InputError(f"the table is in {declared.to_string()}, and crs cannot move it to another projection")
        if own and not (wanted or declared):
            logger.warning("The table's projection has no well-known text, so it is not written. Give it as crs.")
        return wanted or declared

    def _geotiff(self, crs: str | None) -> bytes:
        import rasterio

        east, north = self._plane()
        (x, y), layers = (self.axes[east], self.axes[north]), self._named_layers()
        if len(x) * len(y) < math.prod(self._shape) or min(len(x), len(y)) < 2:
            raise InputError(
                f"a GeoTIFF spans only {self.inputs[east]!r} and {self.inputs[north]!r}. Hold each other input at one "
                "value with bounds, or write .nc or .csv"
            )
        across, up = (np.ptp(axis) / (len(axis) - 1) for axis in (x, y))
        if np.ptp(np.diff(x)) > _EVEN * across or np.ptp(np.diff(y)) > _EVEN * up:
            raise InputError("a GeoTIFF needs even steps. Give a spacing in place of a target, or write .nc or .csv")
        corner = rasterio.Affine(across, 0, x[0] - across / 2, 0, -up, y[-1] + up / 2)  # Nodes are the cells' centres.
        about = {"width": len(x), "height": len(y), "count": len(layers), "dtype": "float64", "nodata": np.nan}
        about |= {"driver": "GTiff", "interleave": "band", "transform": corner, "crs": self._crs(crs)}
        with rasterio.MemoryFile() as file:
            with file.open(**about) as image:
                for band, (name, layer) in enumerate(layers.items(), 1):
                    image.write(np.moveaxis(layer, (north, east), (0, 1)).reshape(len(y), len(x))[::-1] * 1.0, band)
                    image.set_band_description(band, name)
                    image.set_band_unit(band, self._units.get(name, Unit()).name)
            return bytes(file.read())

    def _netcdf(self, crs: str | None) -> bytes:
        """It follows the CF conventions, with north and east as the last axes."""
        data, projection = self.to_xarray(), self._crs(crs)
        for name, *others in self._layers():
            data[name].attrs["ancillary_variables"] = " ".join(others).replace("/", "_")
        if projection or {"x", "y"} <= set(map(direction, self.inputs)):
            east, north = (self.inputs[at] for at in self._plane())
            data = data.transpose(..., north, east)
            for name, axis, angle, way in ((east, "x", "longitude", "east"), (north, "y", "latitude", "north")):
                data[name].attrs["axis"] = axis.upper()
                if projection and projection.is_geographic:
                    data[name].attrs |= {"standard_name": angle, "units": f"degrees_{way}"}
                elif projection:
                    data[name].attrs |= {"standard_name": f"projection_{axis}_coordinate"}
        if projection:
            for variable in data.data_vars.values():
                variable.attrs["grid_mapping"] = "spatial_ref"
            data["spatial_ref"] = (), 0, {"crs_wkt": projection.to_wkt(), "spatial_ref": projection.to_wkt()}
        data = data.rename({name: name.replace("/", "_") for name in data.variables if "/" in name})
        with tempfile.TemporaryDirectory() as folder:  # To a stream, older versions of xarray write another format.
            data.to_netcdf(draft := Path(folder, "grid.nc"), engine="h5netcdf")
            return draft.read_bytes()

    def _csv(self, crs: str | None) -> Iterator[bytes]:
        layers, size = self._named_layers(), math.prod(self._shape)
        for start in range(0, size, _BLOCK):
            places = np.unravel_index(np.arange(start, min(start + _BLOCK, size)), self._shape)
            columns = [self._labels(at)[own] for at, own in enumerate(places)] + [
                own[places] for own in layers.values()
            ]
            cells = ((np.where(own, "true", "false") if own.dtype == bool else own).tolist() for own in columns)
            text = csv_text([*self.inputs, *layers], zip(*cells, strict=True))
            yield (text.partition("\n")[2] if start else text).encode()

    def save(self, path: str | os.PathLike[str], *, crs: str | None = None) -> None:
        """Write a GeoTIFF (.tif), netCDF (.nc) or CSV file, whole or not at all.

        ``crs`` is the projection of the inputs, such as "EPSG:32611", if the table's file declared none.
        """
        write_whole({Path(path): writer_for(Path(path), crs)(self, crs)})

    def __repr__(self) -> str:
        sides = " × ".join(f"{len(axis):,} {name}" for name, axis in zip(self.inputs, self.axes, strict=True))
        return printable(f"<Grid of {some_of(self.outputs)} at {sides}>")


def writer_for(path: Path, crs: str | None) -> Callable[[Grid, str | None], bytes | Iterator[bytes]]:
    """Refuse what can be refused before there is a grid."""
    if (suffix := path.suffix.lower()) not in (".tif", ".tiff", ".nc", ".csv"):
        raise InputError(f"a grid's file must end in .tif, .nc or .csv, and {path} does not")
    if suffix == ".csv":
        if crs is not None:
            raise InputError("a CSV file holds no projection; leave out crs, or write .tif or .nc")
        return Grid._csv
    if crs is not None and not _projection(crs):
        raise InputError(f"crs must be a known code such as EPSG:32611, or well-known text, not {crs!r}")
    if suffix == ".nc":
        library("h5netcdf", "netcdf", "or writing netCDF")
        return Grid._netcdf
    library("rasterio", "raster", "or writing GeoTIFF")
    return Grid._geotiff

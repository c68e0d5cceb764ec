"""Read GeoTIFF files, with rasterio."""

import re
import warnings
from contextlib import redirect_stderr
from dataclasses import replace
from io import StringIO
from typing import IO, Any

import numpy as np

from ..._base import limits
from ...protocol import FloatArray, InputError
from ..grids.raster import raster_table
from ..matching import folded
from ..read_options import ReadOptions, items
from ..table import Table, Unit, check_bytes, check_size, listed, quoted
from .extras import library

# GDAL would look beside a file for its mask, overviews and position. A copy in memory has nothing beside it.
_ALONE = {"GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR", "GDAL_PAM_ENABLED": "NO", "GDAL_GEOREF_SOURCES": "INTERNAL"}


def read_geotiff(stream: IO[bytes], options: ReadOptions) -> Table:
    """A band over the centres of its cells."""
    rasterio = library("rasterio", "raster", "GeoTIFF")
    with warnings.catch_warnings(), rasterio.Env(**_ALONE), rasterio.MemoryFile(stream.read()) as copy:
        warnings.simplefilter("ignore")
        # rasterio prints a traceback if GDAL's remark on a damaged tag is not UTF-8.
        with redirect_stderr(StringIO()), copy.open(driver="GTiff") as first:
            pages = max(len(first.subdatasets), 1)
            page = _chosen_page(options, pages, _band_names(first))
            if page is None:
                table = _table(first, options)
            else:
                with rasterio.open(first.subdatasets[page - 1], driver="GTiff") as image:
                    table = _table(image, replace(options, table=None))
    if pages > 1:
        advice = " --table page2 chooses the second." if page is None else ""
        table.notes.append(f"Only page {page or 1:,} of the file's {pages:,} pages is read.{advice}")
    return table


def _chosen_page(options: ReadOptions, pages: int, bands: list[str]) -> int | None:
    """The page, from 1, if --table names one of several."""
    wanted = folded(options.table or "")
    if pages == 1 or wanted in map(folded, bands) or not (found := re.fullmatch("page ?([0-9]{1,9})", wanted)):
        return None
    if not 1 <= int(found[1]) <= pages:
        raise InputError(f"There is no page {found[1]}. The file has {pages:,} pages.")
    return int(found[1])


def _table(image: Any, options: ReadOptions) -> Table:
    # GDAL opens the file that this names as soon as it is asked for a mask.
    if image.tags(ns="OVERVIEWS"):
        raise InputError("The file points to another for its overviews. Copy it with gdal_translate.")
    names = _band_names(image)
    chosen = _chosen_bands(names, options)
    if (cells := image.width * image.height) > limits.ROWS:
        raise InputError(f"The raster has {cells:,} cells, and the limit is {limits.ROWS:,}. Cut out a part of it.")
    check_size(cells, 2 + len(chosen))
    # A tile is unpacked whole, and may hold every band.
    rows, columns = image.block_shapes[0]
    check_bytes(rows * columns * image.count * 8)
    across, down = np.arange(image.width) + 0.5, np.arange(image.height)[:, None] + 0.5
    t = image.transform
    layers = {names[band]: _band(image, band) for band in chosen}
    # GDAL heeds an alpha band only in some images of 8 or 16 bits, and then only if nothing else marks no data.
    alphas = [band for band, kind in enumerate(image.colorinterp) if kind.name == "alpha"]
    covered = [band for band in chosen if band not in alphas]
    clear = np.any([image.read(band + 1) == 0 for band in alphas if covered], axis=0)
    for band in covered:
        layers[names[band]][clear] = np.nan
    table = raster_table(t.c + t.a * across + t.b * down, t.f + t.d * across + t.e * down, layers)
    for column, axis in zip(table.columns, "xy" if image.crs else "", strict=False):
        column.unit = Unit(
            "degrees" if image.crs.is_geographic else image.crs.linear_units, "", image.crs.to_wkt(), axis
        )
    for column, band in zip(table.columns[2:], chosen, strict=True):
        column.unit = Unit(image.units[band] or "")
    table.unread = [name for name in names if name not in layers]
    if table.unread and options.outputs is None and options.table is None:
        table.notes.append(f"{quoted(names[chosen[0]])} is read. --outputs chooses from {listed(table.unread)}.")
    if clear.any():
        table.notes.append(f"Cells that are transparent in the alpha band count as missing: {clear.sum():,}.")
    if t.is_identity:
        table.notes.append("The file has no transform, so x and y count cells. A world file beside it is not read.")
    return table


def _band_names(image: Any) -> list[str]:
    given = [" ".join((text or "").split()) for text in image.descriptions]
    are_usable = all(given) and len({folded(name) for name in [*given, "x", "y"]}) == len(given) + 2
    return given if are_usable else [f"band{band}" for band in image.indexes]


def _chosen_bands(names: list[str], options: ReadOptions) -> list[int]:
    """The default output first. A band goes by its name, and in --table also by its number."""
    known = {folded(name): band for band, name in enumerate(names)}
    numbered = known | {str(band + 1): band for band in range(len(names))}
    if options.table is not None and folded(options.table) not in numbered:
        raise InputError(f"There is no band {quoted(options.table)}. The bands are {listed(names)}.")
    outputs = [known[folded(name)] for name in items(options.outputs or "") if folded(name) in known]
    first = numbered[folded(options.table)] if options.table is not None else (outputs or [0])[0]
    return list(dict.fromkeys([first, *(known[folded(name)] for name in options.named if folded(name) in known)]))


def _band(image: Any, band: int) -> FloatArray:
    if "complex" in image.dtypes[band]:
        raise InputError("The raster holds complex numbers. Store their parts as separate bands.")
    cells = image.read(band + 1, masked=True)
    with np.errstate(all="ignore"):
        # Where the file has a mask, GDAL passes over the no-data value.
        if (marker := image.nodatavals[band]) is not None:
            stored = cells.dtype.type(marker) if cells.dtype.kind == "f" else marker
            cells = np.ma.masked_where(cells.data == stored, cells)
        return cells.astype(np.float64).filled(np.nan) * image.scales[band] + image.offsets[band]

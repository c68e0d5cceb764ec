"""Bring the numbers of a new table to the units, time origin and projection that the fitted table declares."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..protocol import FloatArray, InputError
from .table import Unit, quoted
from .words import DAY

_SPELLINGS = {
    "m": r"met(?:er|re)s?",
    "km": r"kilomet(?:er|re)s?",
    "ft": r"f(?:oo|ee)t",
    "degrees": r"°|deg(?:rees?)?(?:[_ ]?(?:e|east|n|north))?",
    "K": r"kelvins?|deg(?:rees?)?[_ ]?k",
    "°C": r"(?:deg(?:rees?)?[_ ]?|°)c(?:elsius)?|celsius",
    "hPa": r"hpa|mbar|millibars?",
    "%": r"percent",
    "s": r"sec(?:ond)?s?",
    "min": r"min(?:ute)?s?",
    "h": r"h(?:ou)?rs?",
    "d": r"days?",
    "": r"[-–]*|none|unknown",
}
_SECONDS = {"s": 1, "min": 60, "h": 3600, "d": DAY}
_CALENDARS = {"": "standard", "gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
_GREGORIAN_YEAR = 1583  # Before it, the standard calendar is the Julian one.


def declared_unit(attributes: Mapping[str, Any]) -> Unit:
    """The unit in the attributes of a netCDF, HDF5 or xarray variable."""
    found = (attributes.get(key, "") for key in ("units", "calendar"))
    name, calendar = (text.decode(errors="replace") if isinstance(text, bytes) else str(text) for text in found)
    return Unit(name.strip(), calendar.strip().lower())


def _plain(name: str) -> str:
    """One spelling of a unit. Letter case counts in symbols, as mm is not Mm."""
    name = name.strip("()[] ")
    name = next((short for short, spelt in _SPELLINGS.items() if re.fullmatch(spelt, name, re.I)), name)
    return re.sub(r"\*\*|[\s^.*]", "", re.sub(r"/\s*([A-Za-z]+)\^?(\d?)$", lambda m: f"{m[1]}-{m[2] or 1}", name))


def _origin(text: str, calendar: str) -> float | None:
    """A date in seconds since 1970, or None if that takes a calendar other than today's."""
    import pandas as pd

    if not (year := re.match(r"\d{4}(?=-)", text)) or calendar not in ("standard", "proleptic_gregorian"):
        return None
    try:
        return pd.Timestamp(text).timestamp() if calendar != "standard" or int(year[0]) >= _GREGORIAN_YEAR else None
    except ValueError:
        return None


def _scale_and_shift(given: Unit, wanted: Unit) -> tuple[float, float] | None:
    """None if one unit cannot be turned into the other."""
    steps, origins = zip(*(re.split(" since |$", unit.name, maxsplit=1, flags=re.I) for unit in (given, wanted)))  # noqa: B905
    old, new = map(_plain, steps)
    calendars = [_CALENDARS.get(unit.calendar, unit.calendar) for unit in (given, wanted)]
    is_one_origin = origins[0] == origins[1] and (calendars[0] == calendars[1] or not origins[0])
    if not old or not new or (old == new and is_one_origin):
        return 1.0, 0.0
    if old not in _SECONDS or new not in _SECONDS:
        return None
    start, end = (0.0, 0.0) if is_one_origin else map(_origin, map(str.strip, origins), calendars)
    return None if start is None or end is None else (_SECONDS[old] / _SECONDS[new], (start - end) / _SECONDS[new])


def _shown(unit: Unit) -> str:
    return quoted(unit.name) + f" ({unit.calendar} calendar)" * bool(unit.calendar)


def in_unit(values: FloatArray, name: str, given: Unit, wanted: Unit, notes: list[str]) -> FloatArray:
    """The values of a column in the ``wanted`` unit. Where either table declares none, they stay as they are."""
    if (found := _scale_and_shift(given, wanted)) is None:
        raise InputError(
            f"Column {quoted(name)} is in {_shown(given)}, but the samples have it in {_shown(wanted)}. Convert it."
        )
    if found == (1, 0):
        return values
    notes.append(f"Column {quoted(name)} is converted from {_shown(given)} to {_shown(wanted)}.")
    return values * found[0] + found[1]


def _projection_name(crs: str) -> str:
    return repr(found[1] if (found := re.search(r'\["([^"]+)"', crs)) and found[1] != "unknown" else crs[:300])


def known_projection(text: str) -> Any:
    """Return rasterio's form of a code or of well-known text, or None. Its reader of any text would open files too."""
    import rasterio

    try:
        with rasterio.Env(PROJ_NETWORK="OFF"):
            read = rasterio.crs.CRS
            return read.from_epsg(text[5:]) if text[:5].upper() == "EPSG:" else read.from_wkt(text)
    except (ValueError, OverflowError):
        return None


def _reprojected(x: FloatArray, y: FloatArray, given: str, wanted: str) -> FloatArray | None:
    """None if rasterio is not installed, or does not know a projection or the way between them."""
    try:
        import rasterio
        import rasterio.warp

        with rasterio.Env(PROJ_NETWORK="OFF"):
            if (old := known_projection(given)) is None or (new := known_projection(wanted)) is None:
                return None
            moved, known = np.array([x, y]), np.isfinite(x) & np.isfinite(y)
            if old != new:
                moved[:, known] = rasterio.warp.transform(old, new, x[known], y[known])
            return moved
    except Exception:  # GDAL's errors have no public class in common.
        return None


def in_units(columns: dict[str, FloatArray], given: Mapping[str, Unit], wanted: Mapping[str, Unit]) -> list[str]:
    """Replace each of the ``columns`` by its values in the ``wanted`` unit and projection, and return notes."""
    notes: list[str] = []
    both = [name for name in columns if name in given and name in wanted]
    moved = [name for name in both if "" != given[name].crs != wanted[name].crs != ""]
    for name in both:
        if name not in moved:
            columns[name] = in_unit(columns[name], name, given[name], wanted[name], notes)
    if moved:
        plane, old, new = {given[name].axis: name for name in moved}, given[moved[0]].crs, wanted[moved[0]].crs
        names = _projection_name(old), _projection_name(new)
        found = _reprojected(columns[plane["x"]], columns[plane["y"]], old, new) if len(plane) == 2 else None
        if found is None:
            raise InputError("It is in the projection {}, but the samples are in {}. Reproject it.".format(*names))
        if np.array_equal(found, [columns[plane["x"]], columns[plane["y"]]], equal_nan=True):
            found = np.array([in_unit(columns[n], n, given[n], wanted[n], notes) for n in (plane["x"], plane["y"])])
        else:
            notes.append("The positions are converted from the projection {} to {}.".format(*names))
        columns[plane["x"]], columns[plane["y"]] = found
    return notes

"""All that a model is fitted from, and the file that holds that beside the fitted state."""

import dataclasses
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.archive import Archive, refusing_damage, write_archive
from .._base.checks import Columns, thread_count
from .._base.settings import Automatic, Execution
from .._base.targets import as_target_error
from .._geometry.registry import logger
from .._model.held import Fitted, Joined
from .._model.state import STATE, put_together, take_apart
from .._path.own_rows import fit_outputs
from .._path.tables import Origin
from .._reading.new_points import Expected
from .._reading.objects.numeric import Clock
from .._reading.table import Unit
from .._structure.sorting import discrete_names
from .._version import __version__
from ..protocol import Backend, InputError

FORMAT = 1  # of model.json, which every later release must read
_RUNNING = [field.name for field in dataclasses.fields(Execution)]


class Recipe(NamedTuple):
    """``points`` and ``values`` are as they are after ``log``, and ``expected`` has the inputs before it."""

    points: Columns
    values: Columns
    origin: Origin
    expected: Expected
    options: dict[str, Any]
    seed: int
    linear: bool
    flat: bool  # whether the one output has no axis of its own
    reading: dict[str, Any]  # the options that a file of new points is read with
    decimal: str | None = None  # the decimal mark of the table's file

    def fit(self, backend: str | Backend, **running: Any) -> Fitted | Joined:
        options = self.options | running
        return fit_outputs(self.points, self.values, backend, self.seed, options, self.origin, self.linear)

    def kept(self) -> "Recipe":
        """Return it without anything that the caller may change, or that belongs to this process."""
        points, values = (
            Columns(own.array.copy("K"), own.names, dict(own.categories)) for own in (self.points, self.values)
        )
        options = {
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in self.options.items()
            if name not in _RUNNING and not isinstance(value, Automatic)
        }
        options["discrete"] = discrete_names(options.get("discrete"), points.names)
        options["target_error"] = as_target_error(options.get("target_error"))
        origin = self.origin._replace(place=Origin().place, labels=dict(self.origin.labels))
        return self._replace(points=points, values=values, origin=origin, options=options)


def write_model(path: Path, recipe: Recipe, fitted: Fitted | Joined) -> None:
    expected = recipe.expected
    record = recipe._asdict() | {
        "points": recipe.points._asdict(),
        "values": recipe.values._asdict(),
        "origin": {name: part for name, part in recipe.origin._asdict().items() if name != "place"},
        "expected": vars(expected)
        | {part: {name: [*own] for name, own in getattr(expected, part).items()} for part in ("clocks", "units")},
    }
    about = {"format": FORMAT, "state": STATE, "version": __version__}
    write_archive(path, {"format.json": about, "model.json": record, "state.json": fitted}, take_apart)


def _recipe_of(record: dict[str, Any]) -> Recipe:
    expected = record["expected"]
    for part, kind in (("clocks", Clock), ("units", Unit)):
        expected[part] = {name: kind(*own) for name, own in expected[part].items()}
    kinds = {"points": Columns, "values": Columns, "origin": Origin, "expected": Expected}
    return Recipe(**record | {name: kind(**record[name]) for name, kind in kinds.items()})


def read_model(path: Path, threads: int | None = None) -> tuple[Recipe, Fitted | Joined]:
    """If this release cannot use the fitted state, the model is fitted again, with a warning."""
    make = functools.partial(put_together, threads=thread_count(threads))
    with refusing_damage(path):
        archive = Archive(path)
        if (about := archive.document("format.json"))["format"] > FORMAT:
            raise InputError(f"{path} has format {about['format']}, and this ddd-ref reads up to {FORMAT}; upgrade it")
        recipe = _recipe_of(archive.document("model.json"))
        try:
            if about["state"] == STATE and isinstance(fitted := archive.document("state.json", make), Fitted | Joined):
                return recipe, fitted
        except (LookupError, TypeError, AttributeError, InputError):  # A record has changed, or a backend is missing.
            pass
    logger.warning(
        "This ddd-ref cannot use the fitted state in %s, so it fits the file's table again. Predictions may differ a "
        "little. Save the model anew to keep this fit.",
        path,
    )
    return recipe, recipe.fit("auto", threads=threads)

"""Take a fitted model apart into records and arrays, for its file, and put it together again."""

import sys
from typing import Any

from .._base.archive import Parts
from .._geometry.kept import KeptMesh
from .._geometry.registry import get_backend
from .._results.records import LeftOut, ModelError
from .._structure.nearby import tree_of
from .held import Fitted, Held, Joined
from .kriging import Kriging

# Raise this when the same saved numbers would predict differently. Older files are then fitted again.
STATE = 2

_MAKERS: dict[str, Any] = {
    "cKDTree": tree_of,
    "KeptMesh": lambda backend, **mesh: KeptMesh(get_backend(backend), **mesh),
} | {kind.__name__: kind for kind in (Fitted, Joined, Kriging, LeftOut, ModelError)}


def take_apart(thing: Any) -> Parts:
    """What is solved or indexed is left out, since it comes out the same again."""
    name = type(thing).__name__
    if isinstance(thing, tuple):
        return f"{type(thing).__module__.removeprefix(f'{__package__}.')}.{name}", thing._asdict()  # type: ignore[attr-defined]
    if isinstance(thing, Kriging):
        return name, {"kernel": thing.kernel, "trend": thing.trend, "samples": thing.samples}
    if isinstance(thing, KeptMesh):
        return name, {"backend": thing.backend.name, "points": thing.points, "tolerance": thing.tolerance}
    if isinstance(thing, Joined):
        return name, {"parts": thing.parts, "outputs": thing.positions, "notes": thing.notes}
    return name, {"points": thing.data} if name == "cKDTree" else vars(thing)


def put_together(name: str, parts: dict[str, Any], threads: int) -> Any:
    """Only the classes above and this folder's named tuples can be made, and nothing is imported."""
    if name in _MAKERS:
        return _MAKERS[name](**parts)
    module, _, name = name.rpartition(".")
    if not issubclass(kind := getattr(sys.modules[f"{__package__}.{module}"], name), tuple):
        raise TypeError(f"{name} is no part of a model")
    return kind(**parts | ({"threads": threads} if kind is Held else {}))

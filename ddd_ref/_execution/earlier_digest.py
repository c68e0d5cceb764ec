"""The digest by which the first three releases knew a function. It serves only to resume their folders."""

import contextlib
import hashlib
import inspect
import io
import os
import pickle
from collections.abc import Iterator
from typing import Any

from .moving import Move

# A pickle names the module of each class and function. Ours go by the modules in which the first release had
# them, so that moving one changes no digest. Any other goes by the package alone.
_FIRST_HOMES = {
    "ddd_ref._functions": "_ImportedFunction ackley griewank noise paraboloid",
    "ddd_ref._interpolation": "Convergence Interpolation convergence interpolate",
    "ddd_ref._result": "Band ChangeMap Crossing Diagnosis Forecast Level Output Spread load",
    "ddd_ref._sampling": "diagnose_function sweep",
    "ddd_ref._scorecard": "BackendCheck Validation",
    "ddd_ref._table": "diagnose",
    "ddd_ref._validation": "validate",
}
_HOME = {name: module for module, names in _FIRST_HOMES.items() for name in names.split()}
_PRIVATE = "ddd_ref._"


class _HomePickler(pickle._Pickler):
    """The pickler that is written in Python, since the compiled one cannot be told a module's name."""

    def __init__(self, file: io.BytesIO, move: Move | None) -> None:
        super().__init__(file)
        self.move = move
        self.earlier: dict[int, tuple[Any, Any]] = {}  # A pickle shows which of its parts are the same object.

    def save(self: Any, obj: Any, save_persistent_id: bool = True) -> None:
        if self.move is not None and (before := self.move.undone(obj)) is not obj:
            move, self.move = self.move, None  # The earlier folder may lie inside the present one.
            self.save(self.earlier.setdefault(id(obj), (obj, before))[1])
            self.move = move
            return
        is_ours = (inspect.isclass(obj) or inspect.isfunction(obj)) and str(obj.__module__).startswith(_PRIVATE)
        if not is_ours or id(obj) in self.memo:
            return super().save(obj, save_persistent_id)  # type: ignore[misc]
        self.save(_HOME.get(obj.__qualname__, "ddd_ref"))
        self.save(obj.__qualname__)
        self.write(pickle.STACK_GLOBAL)
        self.memoize(obj)


def _pickled(part: Any, move: Move | None) -> bytes:
    packed = pickle.dumps(part)
    if _PRIVATE.encode() not in packed and (move is None or os.fsencode(move.now.name) not in packed):
        return packed
    renamed = io.BytesIO()
    _HomePickler(renamed, move).dump(part)
    return renamed.getvalue()


def _fingerprints(part: Any, module: str | None, seen: set[int], move: Move | None) -> Iterator[bytes]:
    if inspect.isfunction(part) and (part.__module__ == module or "<" in part.__qualname__):
        if id(part) not in seen:
            seen.add(id(part))
            outer = inspect.getclosurevars(part)
            named = sorted({**outer.globals, **outer.nonlocals}.items())
            for inner in (part.__code__, part.__defaults__, part.__kwdefaults__, *(value for _, value in named)):
                yield from _fingerprints(inner, module, seen, move)
    elif inspect.iscode(part):
        for inner in (part.co_code, part.co_names, *part.co_consts):
            yield from _fingerprints(inner, module, seen, move)
    elif isinstance(part, set | frozenset):  # Their order changes from one process to the next.
        yield repr(sorted(map(repr, part))).encode()
    else:
        with contextlib.suppress(Exception):
            yield _pickled(part, move)


def earlier_digest(function: Any, move: Move | None = None) -> str:
    parts = _fingerprints(function, getattr(function, "__module__", None), set(), move)
    return hashlib.sha256(b"".join(parts)).hexdigest()

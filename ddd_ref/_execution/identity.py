"""Recognise a run again, so that what it kept is never taken for another's."""

import contextlib
import hashlib
import inspect
import io
import json
import pickle
from collections.abc import Iterator
from pathlib import Path
from typing import Any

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

    def save(self: Any, obj: Any, save_persistent_id: bool = True) -> None:
        is_ours = (inspect.isclass(obj) or inspect.isfunction(obj)) and str(obj.__module__).startswith(_PRIVATE)
        if not is_ours or id(obj) in self.memo:
            return super().save(obj, save_persistent_id)  # type: ignore[misc]
        self.save(_HOME.get(obj.__qualname__, "ddd_ref"))
        self.save(obj.__qualname__)
        self.write(pickle.STACK_GLOBAL)
        self.memoize(obj)


def _pickled(part: Any) -> bytes:
    packed = pickle.dumps(part)
    if _PRIVATE.encode() not in packed:
        return packed
    renamed = io.BytesIO()
    _HomePickler(renamed).dump(part)
    return renamed.getvalue()


def _fingerprints(part: Any, module: str | None, seen: set[int]) -> Iterator[bytes]:
    if inspect.isfunction(part) and (part.__module__ == module or "<" in part.__qualname__):
        if id(part) not in seen:
            seen.add(id(part))
            outer = inspect.getclosurevars(part)
            named = sorted({**outer.globals, **outer.nonlocals}.items())
            for inner in (part.__code__, part.__defaults__, part.__kwdefaults__, *(value for _, value in named)):
                yield from _fingerprints(inner, module, seen)
    elif inspect.iscode(part):
        for inner in (part.co_code, part.co_names, *part.co_consts):
            yield from _fingerprints(inner, module, seen)
    elif isinstance(part, set | frozenset):  # Their order changes from one process to the next.
        yield repr(sorted(map(repr, part))).encode()
    else:
        with contextlib.suppress(Exception):
            yield _pickled(part)


def function_identity(function: Any) -> str:
    """A digest of a function's code, and of the data and functions of its own module that it refers to."""
    return hashlib.sha256(b"".join(_fingerprints(function, getattr(function, "__module__", None), set()))).hexdigest()


def read_identity(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def differences(saved: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    """The keys that differ. An absent one counts as None, which is the default of every option added since."""
    plain = json.loads(json.dumps(identity))
    return [key for key in plain | saved if key != "version" and saved.get(key) != plain.get(key)]


def described(keys: list[str], saved: dict[str, Any]) -> str:
    """With the saved values that are short enough to be given again."""
    shown = {key: json.dumps(saved.get(key)) for key in keys}
    had = ", ".join(f"{key} {text}" for key, text in shown.items() if len(text) <= 20 and text != "null")
    return f"what differs: {', '.join(keys)}" + f"; it had {had}" * bool(had)

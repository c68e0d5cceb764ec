"""A digest of a function: all the user's code that it holds, wraps or refers to, and the data that this code uses.

The code of an installed library counts by its name alone, so that an upgrade orphans no paid evaluation.
"""

import contextlib
import copyreg
import ctypes
import dis
import functools
import hashlib
import importlib.util
import inspect
import os
import pickle
import sys
import sysconfig
import weakref
from collections.abc import Iterator
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

from .moving import Move

_PLAIN = (type(None), bool, int, float, complex, str)
_DEEPEST = 100  # levels of nesting, which stay well within Python's limit on recursion
_READS_A_GLOBAL = ("LOAD_GLOBAL", "LOAD_NAME", "LOAD_FROM_DICT_OR_GLOBALS")
_OURS = ("ddd_ref", "ddd_numba", "ddd_scipy", "ddd_delaunaysparse")


def _is_installed_file(file: str) -> bool:
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or path.is_relative_to(sysconfig.get_path("stdlib"))


def is_library(module: Any) -> bool:
    """Whether the module of this name is Python's, ours or an installed package's, and so not the user's own."""
    package = str(module).partition(".")[0]
    file = getattr(sys.modules.get(package), "__file__", None) or getattr(sys.modules.get(module), "__file__", None)
    if package in _OURS or not isinstance(file, str):
        return package in _OURS or package in sys.stdlib_module_names
    return package != "__main__" and _is_installed_file(file)


def _name(part: Any) -> str:
    """Our private modules may move, so they go by the package."""
    module = str(getattr(part, "__module__", None))
    return f"{'ddd_ref' if module.startswith('ddd_ref.') else module}.{part.__qualname__}"


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """With those of its comprehensions, generators, lambdas and inner functions."""
    yield from dis.get_instructions(code)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _closure(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with contextlib.suppress(ValueError):  # The variable has no value yet.
            yield cell.cell_contents


def _attributes(module: Any, names: list[str], depth: int = 4) -> Any:
    """What code that mentions these names can take from one of the user's modules, or from those within it."""
    if not isinstance(module, ModuleType) or is_library(module.__name__) or "getattr" in names:
        return module
    return {name: _attributes(vars(module)[name], names, depth - 1) for name in names if depth and name in vars(module)}


def _source_text(module: str) -> bytes:
    """Of one of the user's modules that a function imports when it is called. It is not imported here."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        package, *inner = module.split(".")
        spec = None if package in _OURS else importlib.util.find_spec(package)
        if spec and spec.origin and spec.has_location and not _is_installed_file(spec.origin):
            file = Path(spec.origin).parent.joinpath(*inner).with_suffix(".py") if inner else Path(spec.origin)
            return file.read_bytes()
    return b""


def _defined_in(space: ModuleType | type) -> dict[str, Any]:
    """Without what Python and its libraries note there, such as line numbers and caches."""
    return {name: part for name, part in vars(space).items() if callable(part) or not name.startswith("__")}


def _home(function: Any) -> Any:
    """The module of the function that the caller gave. It counts as the user's own even if it is installed."""
    while isinstance(function, functools.partial):
        function = function.func
    return function.__module__ if isinstance(function, FunctionType) else ""


class _Digest(NamedTuple):
    value: bytes
    is_whole: bool = True  # False if it holds something that cannot be read, such as a lock or an open file


def _hashed(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(parts)).digest()


class Fingerprint:
    """``hex`` is the digest. ``unread`` names the things in the function whose changes it cannot show."""

    def __init__(self, function: Any, move: Move | None = None) -> None:
        self.unread: set[str] = set()
        self._move, self._home = move, _home(function)
        self._known: dict[int, tuple[Any, _Digest]] = {}  # It keeps each part, so that no id is used twice.
        self._spaces: list[ModuleType | type] = []
        self._code: set[bytes] = set()  # The user's code counts even inside an object that cannot be read.
        root = self._digest(function, 0).value
        for space in self._spaces:  # They refer to one another, so they are read one by one. The list grows meanwhile.
            bases = getattr(space, "__bases__", ())
            self._code.add(self._digest((space, bases, _defined_in(space)), 0).value)
        self.hex = _hashed(root, *sorted(self._code)).hex()

    def _is_own(self, module: Any) -> bool:
        return module == self._home or not is_library(module)

    def _digest(self, part: Any, depth: int) -> _Digest:
        if isinstance(part, PurePath):
            part = str(part)
        if type(part) in _PLAIN:
            part = part if self._move is None else self._move.undone(part)
            return _Digest(_hashed(ascii(hex(part) if type(part) is int else [part]).encode()))
        if type(part) is bytes:
            return _Digest(_hashed(b"bytes", part))
        if id(part) not in self._known:
            self._known[id(part)] = part, _Digest(_hashed(b"itself"))
            try:
                found = self._read(part, depth + 1) if depth < _DEEPEST else self._unreadable(part)
            except Exception:  # Any object may refuse to be pickled, in any way.
                found = self._unreadable(part)
            self._known[id(part)] = part, found
        return self._known[id(part)][1]

    def _joined(self, kind: str, parts: Any, depth: int, ordered: bool = True) -> _Digest:
        found = [self._digest(part, depth) for part in parts]
        values = [each.value for each in (found if ordered else sorted(found))]
        return _Digest(_hashed(kind.encode(), *values), all(each.is_whole for each in found))

    def _unreadable(self, part: Any) -> _Digest:
        """Python's own locks, files and the like hold neither code nor data."""
        kind = type(part)
        is_code = isinstance(part, ctypes.CDLL) or (callable(part) and not isinstance(part, weakref.ref))
        if is_code or kind.__module__.partition(".")[0] not in sys.stdlib_module_names:
            self.unread.add(kind.__name__)
        return _Digest(_hashed(kind.__name__.encode()), False)

    def _read(self, part: Any, depth: int) -> _Digest:
        kind = type(part)
        if kind in (tuple, list, set, frozenset):  # The order of a set changes from one process to the next.
            return self._joined(kind.__name__, part, depth, ordered=kind in (tuple, list))
        if kind in (dict, MappingProxyType):
            return self._joined("dict", [each for pair in part.items() for each in pair], depth)
        if kind is CodeType:
            arguments = part.co_varnames[: part.co_argcount + part.co_kwonlyargcount]
            return self._joined("code", [part.co_code, part.co_names, part.co_consts, arguments], depth)
        if isinstance(part, ModuleType | type):
            return self._space(part)
        if kind is FunctionType:
            return _Digest(self._function(part, depth))
        if (held := self._held(part)) is not None:
            return _Digest(self._joined(kind.__name__, held, depth).value)
        if isinstance(part, ctypes.CDLL) or part is os.environ:  # Their contents differ in each process.
            return self._unreadable(part)
        return self._instance(part, depth)

    def _space(self, part: ModuleType | type) -> _Digest:
        is_module = isinstance(part, ModuleType)
        if is_library(part.__name__ if is_module else part.__module__):
            return _Digest(_hashed((part.__name__ if is_module else _name(part)).encode()))
        self._spaces.append(part)
        return _Digest(_hashed(part.__name__.encode()))

    def _function(self, function: FunctionType, depth: int) -> bytes:
        """A decorator copies ``__module__``, so the function's globals tell whose code it is."""
        held = [function.__defaults__, function.__kwdefaults__, *_closure(function)]
        if not self._is_own(function.__globals__.get("__name__")):
            if "<" in function.__qualname__ or self._is_own(function.__module__):  # It was made for the user.
                return self._joined(function.__code__.co_name, held, depth).value
            return _hashed(_name(function).encode())
        steps = [step for step in _instructions(function.__code__) if step.opcode in dis.hasname]
        names = sorted({step.argval for step in steps})
        read = sorted({step.argval for step in steps if step.opname in _READS_A_GLOBAL} & function.__globals__.keys())
        used = [_attributes(part, names) for part in (*held, *map(function.__globals__.get, read))]
        imported = [_source_text(step.argval) for step in steps if step.opname == "IMPORT_NAME"]
        found = self._joined("function", [function.__code__, vars(function), *used, *imported], depth).value
        self._code.add(found)
        return found

    def _held(self, part: Any) -> list[Any] | None:
        """What one of Python's or a library's wrappers holds. Its caches and compiled code are left out."""
        if isinstance(part, functools.partial):
            return [part.func, part.args, part.keywords]
        if isinstance(part, MethodType):
            return [part.__func__, part.__self__]
        if isinstance(part, property):
            return [part.fget, part.fset]
        if hasattr(type(part), "fingerprinted"):  # a function that the command imported by name
            return part.fingerprinted
        if isinstance(part, SimpleNamespace):
            return [vars(part)]
        if is_library(type(part).__module__) and inspect.getattr_static(part, "__wrapped__", None) is not None:
            return [part.__wrapped__]
        return None

    def _instance(self, part: Any, depth: int) -> _Digest:
        """By what a pickle would hold of it, so a class can leave a counter or a cache out with ``__getstate__``."""
        kind, is_own = type(part), not is_library(type(part).__module__)
        try:
            reduced: Any = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(2))(part)
        except Exception:
            if not is_own:
                raise
            self._unreadable(part)
            reduced = None, None, getattr(part, "__dict__", None)
        if isinstance(reduced, str):  # It is known by its name, as compiled functions are.
            pickle.dumps(part)
            if not is_own and (module := getattr(part, "__module__", None)) and not is_library(module):
                self.unread.add(reduced)
            reduced = (reduced,)
        found = self._joined("object", [kind, *reduced[:3], *(list(items or ()) for items in reduced[3:5])], depth)
        # A library's object that holds a pipe or a lock, such as a process, holds numbers that differ in each run.
        return _Digest(found.value) if is_own or found.is_whole else self._unreadable(part)

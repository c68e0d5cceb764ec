"""The built-in test functions, and the user's own by name."""

import functools
import hashlib
import importlib
import importlib.util
import math
import os
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from .._execution.fingerprint import is_library
from ..protocol import FloatArray, InputError


def griewank(x: FloatArray) -> FloatArray:
    ripple = math.prod(np.cos(column / math.sqrt(i)) for i, column in enumerate(x.T, 1))
    return paraboloid(x) / 4000 - ripple + 1


def ackley(x: FloatArray) -> FloatArray:
    bowl = -20 * np.exp(-0.2 * np.sqrt(paraboloid(x) / x.shape[1]))
    return bowl - np.exp(sum(np.cos(2 * np.pi * x.T)) / x.shape[1]) + 20 + np.e


def paraboloid(x: FloatArray) -> FloatArray:
    return np.einsum("ij,ij->i", x, x)


def noise(x: FloatArray) -> FloatArray:
    """Uniform on [−1, 1]. It is a hash of the point, so the order of the calls does not matter."""
    state = np.zeros(len(x), np.uint64)
    for column in np.ascontiguousarray(x.T, float).view(np.uint64):
        state ^= column
        for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
            state = (state ^ state >> np.uint64(31)) * np.uint64(multiplier)
    return (state >> np.uint64(11)) / 2**52 - 1


BUILT_IN = {function.__name__: function for function in (griewank, ackley, paraboloid, noise)}


def _import_file(path: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(f"_ddd_user_{path.stem}", path)
    assert spec is not None
    assert spec.loader is not None
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


class _Import(NamedTuple):
    function: Callable[..., Any]
    digest: str  # of the file that it is in
    file: str | None
    others: list[str]  # the digests of the user's other files that came with it


def _file_digest(module: ModuleType) -> str:
    file = getattr(module, "__file__", None)
    return hashlib.sha256(Path(file).read_bytes()).hexdigest() if file and os.path.isfile(file) else ""


@functools.cache
def _import(place: str, name: str, folder: str) -> _Import:
    if folder not in sys.path:
        sys.path.append(folder)
    before = set(sys.modules)
    try:
        module = _import_file(Path(place)) if place.endswith(".py") else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot import {place}: {error!r}") from error
    function: Any = module
    for part in name.split("."):
        function = getattr(function, part, None)
    if not callable(function):
        raise InputError(f"{place} has no function named {name!r}")
    own = [sys.modules[new] for new in set(sys.modules) - before if not is_library(new)]
    others = sorted(filter(None, (_file_digest(other) for other in own if other is not module)))
    return _Import(function, _file_digest(module), getattr(module, "__file__", None), others)


@dataclass(frozen=True)
class _ImportedFunction:
    """Travels to a worker as its name, and is imported there."""

    place: str
    name: str
    folder: str
    digest: str

    @property
    def source(self) -> Path:
        """The file that moves with the project. A module from elsewhere counts as a file in the working folder."""
        file = Path(_import(self.place, self.name, self.folder).file or "")
        return file if file.is_relative_to(self.folder) else Path(self.folder, self.place)

    @property
    def fingerprinted(self) -> list[Any]:
        """What a checkpoint knows it by: the text of its files, and not the data that they make in each run."""
        return [self.name, self.digest, _import(self.place, self.name, self.folder).others]

    def __call__(self, x: FloatArray) -> Any:
        function, digest, *_ = _import(self.place, self.name, self.folder)
        if digest != self.digest:
            raise InputError(f"this worker has another version of {self.place}")
        return function(x)


def named_function(text: str) -> Callable[..., Any]:
    """A built-in's name, ``module:name`` or ``file.py:name``."""
    if text.lower() in BUILT_IN:
        return BUILT_IN[text.lower()]
    place, _, name = text.rpartition(":")
    if not place or not name:
        raise InputError(f"unknown function {text!r}: use {', '.join(BUILT_IN)}, module:name or file.py:name")
    folder = Path.cwd()
    if place.endswith(".py"):
        if not Path(place).is_file():
            raise InputError(f"cannot read {place}: there is no such file")
        place, folder = str(Path(place).resolve()), Path(place).resolve().parent
    return _ImportedFunction(place, name, str(folder), _import(place, name, str(folder)).digest)

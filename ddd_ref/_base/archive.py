"""A zip of JSON documents and NumPy arrays. Reading one runs no code from it."""

import contextlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..protocol import InputError
from . import limits
from .failures import error_for
from .files import write_whole

_KIND = "$"  # the key that marks what JSON has no type for
_MOST_TEXT = 2**26  # bytes of JSON, which takes many times as much memory once it is parsed
_MOST_MEMBERS = 2**16
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError, AttributeError, RuntimeError)

Parts = tuple[str, Any]  # the name of an object's kind, and what it is rebuilt from


def _plain(thing: Any, arrays: list[np.ndarray], take_apart: Callable[[Any], Parts]) -> Any:
    if isinstance(thing, np.number | np.bool_):
        return thing.item()
    if thing is None or isinstance(thing, str | int | float):
        return thing
    if isinstance(thing, list):
        return [_plain(part, arrays, take_apart) for part in thing]
    if isinstance(thing, Mapping) and all(isinstance(key, str) and key != _KIND for key in thing):
        return {key: _plain(part, arrays, take_apart) for key, part in thing.items()}
    if isinstance(thing, np.ndarray | np.datetime64):
        arrays.append(np.asarray(thing))
        return {_KIND: "array", "of": f"{len(arrays) - 1}.npy"}
    if isinstance(thing, Mapping):
        kind, parts = "dict", [list(pair) for pair in thing.items()]
    else:
        kind, parts = ("tuple", list(thing)) if type(thing) is tuple else take_apart(thing)
    return {_KIND: kind, "of": _plain(parts, arrays, take_apart)}


def _check_size(path: Path, members: list[zipfile.ZipInfo]) -> None:
    text = sum(member.file_size for member in members if not member.filename.endswith(".npy"))
    for size, most, what in [
        (sum(member.file_size for member in members), limits.UNPACKED_BYTES, "bytes"),
        (text, _MOST_TEXT, "bytes of text"),
        (len(members), _MOST_MEMBERS, "parts"),
    ]:
        if size > most:
            raise InputError(f"{path} is too large: it holds {size:,} {what}, and the limit is {most:,}")


def write_archive(path: Path, documents: dict[str, Any], take_apart: Callable[[Any], Parts]) -> None:
    """Write it whole or not at all. The same documents give the same bytes."""
    arrays: list[np.ndarray] = []
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, document in documents.items():
            archive.writestr(zipfile.ZipInfo(name), json.dumps(_plain(document, arrays, take_apart)))
        for number, array in enumerate(arrays):
            with archive.open(zipfile.ZipInfo(f"{number}.npy"), "w", force_zip64=True) as member:
                np.save(member, array, allow_pickle=False)
        _check_size(path, archive.infolist())
    write_whole({path: content.getvalue()})


@contextlib.contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise error_for(error, f"cannot read {path}: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(f"{path} is damaged, or is no model's file ({type(error).__name__}: {error})") from None


class Archive:
    """All of it is read at once, so every checksum has been tested."""

    def __init__(self, path: Path) -> None:
        with zipfile.ZipFile(path) as archive:
            _check_size(path, archive.infolist())
            self._members = {member.filename: self._read(archive, member) for member in archive.infolist()}

    @staticmethod
    def _read(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
        with archive.open(member) as stream:
            if not member.filename.endswith(".npy"):
                return stream.read(member.file_size)
            # A header may claim more than there is, and NumPy would ask for that memory first.
            with contextlib.suppress(MemoryError, OverflowError):
                array = np.lib.format.read_array(stream, allow_pickle=False)
                if not stream.read(1):
                    return array if array.ndim else array[()]
            raise ValueError(f"{member.filename} does not have the size that it states")

    def document(self, name: str, put_together: Callable[[str, Any], Any] | None = None) -> Any:
        makers: dict[str, Callable[[Any], Any]] = {"array": self._members.__getitem__, "tuple": tuple, "dict": dict}

        def rebuilt(record: dict[str, Any]) -> Any:
            if (kind := record.get(_KIND)) is None:
                return record
            return (
                makers[kind](record["of"]) if kind in makers or not put_together else put_together(kind, record["of"])
            )

        return json.loads(self._members[name], object_hook=rebuilt)

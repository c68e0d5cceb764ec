"""Recognise a run again, so that what it kept is never taken for another's."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base.text import some_of
from .._geometry.registry import logger
from .earlier_digest import earlier_digest
from .fingerprint import Fingerprint
from .moving import Move, compiled_at, moves_between, source_of

_SCHEME = "2:"  # A saved digest without this mark is an ``earlier_digest``.

_began_as: dict[str, str] = {}  # For each function that changed its own data in a run, its digest before that run.


def _digest(function: Any, move: Move | None = None) -> str:
    return _SCHEME + Fingerprint(function, move).hex


class FunctionDigest(str):
    """A digest that knows its function. It covers the paths that the function holds, so a move changes it."""

    function: Any

    def _moves(self, source: Any) -> set[Move]:
        """The first two releases saved no source. For their folders it is taken from Python's cache of byte code."""
        now = source_of(self.function)
        before = Path(source) if isinstance(source, str) else now and compiled_at(now)
        if now is None or before is None:
            return set()
        # The function may hold its folder's path with the links in it resolved.
        return {*moves_between(now, before), *moves_between(now.resolve(), before)}

    def fits(self, digest: Any, source: Any) -> bool:
        """Whether the function would have had that digest when its file was at ``source``."""
        moves = [None, *self._moves(source)]
        if str(digest).startswith(_SCHEME):
            return any(_digest(self.function, move) == digest for move in moves)
        if fits := any(earlier_digest(self.function, move) == digest for move in moves):
            logger.info("An earlier release wrote this folder, so edits since then to wrapped code cannot be seen.")
        return fits


def function_identity(function: Any) -> FunctionDigest:
    """A digest of the user's code in a function, and of the data that it refers to."""
    found = Fingerprint(function)
    if found.unread:
        logger.warning(
            "The checkpoint cannot see inside a part of the function (%s). If you change that part, choose another "
            "folder, or old and new values will be mixed.",
            some_of(sorted(found.unread), 4),
        )
    digest = FunctionDigest(_began_as.get(_SCHEME + found.hex, _SCHEME + found.hex))
    digest.function = function
    return digest


@contextlib.contextmanager
def own_changes_allowed(identity: dict[str, Any]) -> Iterator[None]:
    """What a function does to its own data meanwhile, such as counting calls or filling a cache, is no edit."""
    try:
        yield
    finally:
        for digest in identity.values():
            if isinstance(digest, FunctionDigest):
                _began_as[_digest(digest.function)] = str(digest)


def as_saved(identity: dict[str, Any]) -> dict[str, Any]:
    """The identity with the place of its function's file, by which the function is recognised after a move."""
    for value in identity.values():
        if isinstance(value, FunctionDigest) and (source := source_of(value.function)):
            return identity | {"source": str(source)}
    return identity


def read_identity(path: Path) -> dict[str, Any] | None:
    """None if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None


def differences(saved: dict[str, Any], identity: dict[str, Any]) -> list[str]:
    """The keys that differ. An absent one counts as None, which is the default of every option added since."""
    plain = json.loads(json.dumps(identity))

    def differs(key: str) -> bool:
        if key in ("version", "source") or saved.get(key) == plain.get(key):
            return False
        own = identity.get(key)
        return not (isinstance(own, FunctionDigest) and own.fits(saved.get(key), saved.get("source")))

    return [key for key in plain | saved if differs(key)]


def after_a_move(keys: list[str], saved: dict[str, Any], identity: dict[str, Any], file: str) -> str:
    """What to do if only the function differs, and the folder does not say where the function was. Else nothing."""
    if len(keys) > 1 or "source" in saved or not isinstance(identity.get(keys[0]), FunctionDigest):
        return ""
    return f'. If the project was moved, add "source" to {file}, with the full path that the function\'s file had'


def described(keys: list[str], saved: dict[str, Any]) -> str:
    """With the saved values that are short enough to be given again."""
    shown = {key: json.dumps(saved.get(key)) for key in keys}
    had = ", ".join(f"{key} {text}" for key, text in shown.items() if len(text) <= 20 and text != "null")
    return f"what differs: {', '.join(keys)}" + f"; it had {had}" * bool(had)

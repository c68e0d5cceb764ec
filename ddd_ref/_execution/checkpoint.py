"""Keep each finished trial on disk, so that a stopped run can go on."""

import contextlib
import io
import itertools
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._base.files import rename, writable_folder, write_whole
from .._geometry.registry import logger
from .._method.trial import Outcome
from ..protocol import InputError
from .identity import after_a_move, as_saved, described, differences, read_identity
from .locking import holding

_IDENTITY = "run.json"
_TRIALS = "trial-*.npz"
# These count only through the layout that they lead to.
_LAYOUT_OPTIONS = ("groups", "discrete")


class Checkpoint:
    """A folder with one file for each trial, and one that says which run they belong to. The caller holds it."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self.folder = folder
        writable_folder(folder)
        if any(folder.glob(_TRIALS)):
            self._check_owner(identity)
        write_whole({folder / _IDENTITY: json.dumps(as_saved(identity)).encode()})

    def _check_owner(self, identity: dict[str, Any]) -> None:
        """Refuse the trials of another run. Those that an earlier version made of this run may be set aside."""
        saved = read_identity(self.folder / _IDENTITY)
        if saved is None:
            raise self._refusal(f"what differs: unknown, as {_IDENTITY} is unreadable")
        other = differences(saved, identity)
        if saved.get("layout") is None and identity.get("layout") is None:
            other = [key for key in other if key not in _LAYOUT_OPTIONS]
        elif "layout" not in saved and set(other) <= {"layout", "data", "bounds", *_LAYOUT_OPTIONS}:
            return self._set_aside(saved)
        if other == ["layout"] and saved.get("version") != identity.get("version"):
            return self._set_aside(saved)
        if other:
            raise self._refusal(described(other, saved), after_a_move(other, saved, identity, _IDENTITY))

    def _refusal(self, reason: str, cure: str = "") -> InputError:
        return InputError(
            f"{self.folder} holds trials of another run ({reason}); repeat that run to finish it, choose another "
            f"folder, or delete this one{cure}"
        )

    def _set_aside(self, saved: dict[str, Any]) -> None:
        """A release that saw another structure in this table made trials that answer another question."""
        names = (self.folder / f"earlier-{number}" for number in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        writable_folder(aside)
        write_whole({aside / _IDENTITY: json.dumps(saved).encode()})
        for path in sorted(self.folder.glob(_TRIALS)):
            rename(path, aside / path.name)
        logger.warning(
            "The saved trials are from an earlier version, which saw other groups or discrete inputs in this "
            "table. They are kept in %s, and the run starts anew.",
            aside,
        )

    def _path(self, number: int) -> Path:
        return self.folder / f"trial-{number:05}.npz"

    def load(self, number: int) -> Outcome | None:
        """None if the trial is missing or damaged, and has to be run again."""
        try:
            with open(self._path(number), "rb") as file:
                return dict(np.load(file, allow_pickle=False))
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def save(self, number: int, outcome: Outcome) -> None:
        packed = io.BytesIO()
        np.savez(packed, **outcome)  # type: ignore[arg-type]
        write_whole({self._path(number): packed.getvalue()})


def saved_identity(folder: Path) -> dict[str, Any] | None:
    """Of the run whose trials are in this folder. None if it has none."""
    return read_identity(folder / _IDENTITY) if any(folder.glob(_TRIALS)) else None


def discard_checkpoint(folder: Path) -> None:
    """Remove only what a checkpoint writes, and the folder if nothing else is in it."""
    if not folder.is_dir():
        return
    with holding(folder):
        for pattern in (_TRIALS, ".trial-*.part", _IDENTITY):
            for path in folder.glob(pattern):
                path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()

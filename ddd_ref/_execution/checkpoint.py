"""Keep each finished trial on disk, so that a stopped run can go on."""

import contextlib
import io
import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._base.files import writable_folder, write_whole
from .._method.trial import Outcome
from ..protocol import InputError

_IDENTITY = "run.json"


class Checkpoint:
    """A folder with one file for each trial, and one that says which run they belong to."""

    def __init__(self, folder: Path, identity: dict[str, Any]) -> None:
        self.folder = folder
        writable_folder(folder)
        if not any(folder.glob("trial-*.npz")):
            write_whole({folder / _IDENTITY: json.dumps(identity).encode()})
            return
        try:
            saved = dict(json.loads((folder / _IDENTITY).read_bytes()))
            other = ", ".join(key for key in identity | saved if saved.get(key) != identity.get(key))
        except (OSError, ValueError, TypeError):
            other = f"unknown, as {_IDENTITY} is unreadable"
        if other:
            raise InputError(
                f"{folder} holds trials of another run (what differs: {other}); repeat that run to finish "
                "it, choose another folder, or delete this one"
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


def discard_checkpoint(folder: Path) -> None:
    """Remove only what a checkpoint writes, and the folder if nothing else is in it."""
    for pattern in ("trial-*.npz", ".trial-*.part", _IDENTITY):
        for path in folder.glob(pattern):
            path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()

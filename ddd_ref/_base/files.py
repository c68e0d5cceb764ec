"""Write files whole or not at all."""

import contextlib
import errno
import functools
import os
import secrets
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import BinaryIO, TypeVar

from ..protocol import InputError
from .failures import error_for, failure_of_surroundings

T = TypeVar("T")

# Windows and network shares refuse a file while a scanner or a viewer has it open, which is mostly for a moment.
_BUSY = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY, errno.EAGAIN)
_PAUSES = (0.01, 0.03, 0.1, 0.3, 0.6, 1.0)  # seconds between tries


def cannot_write(path: Path, error: OSError) -> InputError:
    return error_for(error, f"cannot write to {path}: {error.strerror or error}")


def _patiently(action: Callable[[], T]) -> T:
    for pause in _PAUSES:
        try:
            return action()
        except OSError as error:
            if error.errno not in _BUSY:
                raise
        time.sleep(pause)
    return action()


def rename(path: Path, target: Path) -> None:
    """Replace ``target``, and try again for two seconds if it is busy."""
    _patiently(functools.partial(os.replace, path, target))


def _flush_to_disk(file: BinaryIO) -> None:
    """Some file systems have no ``fsync``. Only a full or failing disk is an error."""
    file.flush()
    try:
        os.fsync(file.fileno())
    except OSError as error:
        if failure_of_surroundings(error):
            raise


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{path.name}.{secrets.token_hex(4)}.part")


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()


def writable_folder(folder: Path) -> None:
    """Make the folder and prove that it takes a file and a rename, before any work is spent.

    ``tempfile`` is no use here: on Windows it tries two billion names in a folder that refuses them all.
    """
    drafts = [_draft_of(folder / "test") for _ in range(2)]
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write to {folder}: it is a file, and a folder is needed")
        folder.mkdir(parents=True, exist_ok=True)
        drafts[0].touch(exist_ok=False)
        rename(*drafts)
    except OSError as error:
        raise cannot_write(folder, error) from None
    finally:
        _remove(drafts)


def append(path: Path, content: bytes) -> None:
    """Add to the end of a file, and return when that is on disk."""
    try:
        with _patiently(lambda: open(path, "ab")) as file:
            file.write(content)
            _flush_to_disk(file)
    except OSError as error:
        raise cannot_write(path, error) from None


def write_whole(files: Mapping[Path, bytes | Iterable[bytes]]) -> None:
    """Write all files under other names, and rename them only when the last is safely on disk.

    A long file may be given in parts, which are written as they come.
    """
    drafts = {path: _draft_of(path) for path in files}
    try:
        for path, draft in drafts.items():
            if path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            with open(draft, "xb") as file:
                file.writelines([content] if isinstance(content := files[path], bytes) else content)
                _flush_to_disk(file)
        for path, draft in drafts.items():
            rename(draft, path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        _remove(drafts.values())

"""Let one run at a time use a folder. The lock is the system's own, so it ends with its process, however that ends."""

import contextlib
import errno
import itertools
import os
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

from .._base.files import cannot_write, writable_folder
from .._geometry.registry import logger
from ..protocol import InputError

LOCK = ".ddd-ref-lock"
_TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES, errno.EDEADLK)
_ATTEMPTS = 20  # Some network file systems never report the same inode twice.

_held: dict[tuple[int, Path], int] = {}  # The descriptor of each lock that this process has, by thread and folder.

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

    def _release(descriptor: int, path: Path) -> None:
        """Windows removes a file only if no process has it open, so a successor's lock is safe."""
        with contextlib.suppress(OSError):
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        os.close(descriptor)
        with contextlib.suppress(OSError):
            path.unlink()

else:
    import fcntl

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)

    def _release(descriptor: int, path: Path) -> None:
        """The file is removed while it is still locked, so that no successor's lock is removed."""
        with contextlib.suppress(OSError):
            if _is_at(descriptor, path):
                path.unlink()
        os.close(descriptor)

    def _close_inherited() -> None:
        """A forked worker shares its parent's locks, and would keep them after the parent was killed."""
        while _held:
            os.close(_held.popitem()[1])

    os.register_at_fork(after_in_child=_close_inherited)


def _is_at(descriptor: int, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(descriptor), path.stat())
    except FileNotFoundError:
        return False


def _open(path: Path) -> int:
    """Another user's run may have left the file. Reading it is enough to lock it."""
    try:
        return os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        if not isinstance(error, PermissionError) or not os.path.exists(path):
            raise cannot_write(path.parent, error) from None
    try:
        return os.open(path, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot open {path}: {error.strerror}; if no run is using that folder, delete it") from None


def _acquire(folder: Path) -> int:
    """The descriptor of the locked file."""
    for attempt in itertools.count(1):
        descriptor = _open(folder / LOCK)
        try:
            _lock(descriptor)
        except OSError as error:
            if error.errno in _TAKEN:
                os.close(descriptor)
                raise InputError(f"another run is using {folder}; wait for it, or choose another folder") from None
            logger.warning("%s cannot be locked (%s), so start no second run in it.", folder, error.strerror)
            return descriptor
        # If it is not there, the run before this one has just ended and removed the file.
        if _is_at(descriptor, folder / LOCK) or attempt == _ATTEMPTS:
            break
        os.close(descriptor)
    return descriptor


@contextlib.contextmanager
def holding(folder: str | os.PathLike[str] | None) -> Iterator[None]:
    """Make the folder and keep other runs out of it, or refuse at once. The thread that holds it may do so again."""
    if folder is None or (key := (threading.get_ident(), Path(os.path.realpath(folder)))) in _held:
        yield
        return
    if not os.path.exists(key[1] / LOCK):
        writable_folder(Path(folder))
    _held[key] = _acquire(Path(folder))
    try:
        yield
    finally:
        if key in _held:  # A forked child has given it up already.
            _release(_held.pop(key), key[1] / LOCK)

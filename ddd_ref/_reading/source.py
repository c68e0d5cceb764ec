"""Open a path or standard input, unpack it, and hand it to the reader of its format."""

import bz2
import gzip
import lzma
import os
import re
import shutil
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from .._base import limits
from ..protocol import InputError
from .detection import MAGIC_BYTES, reader_for
from .dialects.totals import drop_totals
from .formats.damage import guarded
from .grids.raster import as_raster, as_two_way
from .programs.stated import state_roles
from .programs.text import read_any_text
from .read_options import ReadOptions
from .table import Table, check_bytes, check_size

_CHUNK = 2**20
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}


@contextmanager
def blamed_on(source: str) -> Iterator[None]:
    """Make each failure one line that starts with the name of the file."""
    try:
        yield
    except InputError as error:
        reason = str(error)
    except MemoryError:
        reason = "There is not enough memory to read the table."
    except FileNotFoundError:
        reason = "There is no such file."
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        reason = f"It cannot be read: {getattr(error, 'strerror', None) or 'it is damaged or cut short'}."
    else:
        return
    name = "Standard input" if source == "-" else source
    raise InputError(" ".join(f"{name}: {reason}".splitlines()))


@contextmanager
def opened(source: str) -> Iterator[IO[bytes]]:
    """The unpacked bytes of a file, seekable and within the limits."""
    with ExitStack() as stack:
        stream: IO[bytes]
        if source == "-":
            if sys.stdin is None or sys.stdin.isatty():
                raise InputError("Nothing is piped in.")
            stream = sys.stdin.buffer
        elif os.path.isdir(source):
            raise InputError("This is a folder, not a file.")
        else:
            stream = stack.enter_context(open(source, "rb"))
        if source == "-" or not os.path.isfile(source):
            pipe, stream = stream, stack.enter_context(SpooledTemporaryFile(32 * _CHUNK))
            while chunk := pipe.read(_CHUNK):
                check_bytes(stream.tell() + len(chunk))
                stream.write(chunk)
        size = stream.seek(0, os.SEEK_END)
        check_bytes(size)
        magic = _magic(stream)
        unpack = next((unpack for sign, unpack in _UNPACKERS.items() if re.match(sign, magic)), None)
        if unpack:
            stream = stack.enter_context(unpack(stream))
        # A row takes at least two bytes, so a small plain file needs no survey.
        if unpack or size > 2 * limits.ROWS:
            _survey(stream)
        if unpack and reader_for(_magic(stream)) is not read_any_text:
            # Binary formats jump about in a file, and each jump back would unpack it anew.
            packed, stream = stream, stack.enter_context(SpooledTemporaryFile(32 * _CHUNK))
            shutil.copyfileobj(packed, stream)
        yield stream


def table_in(stream: IO[bytes], options: ReadOptions, labels: Collection[str] = ()) -> Table:
    """Read an opened file. Its first bytes tell the format, so its name does not matter.

    ``labels`` are words that are known to be categories, even if they read like 'total'.
    """
    reader = reader_for(_magic(stream), options)
    table = reader(stream, options) if reader is read_any_text else guarded(reader, stream, options)
    if not len(table):
        raise InputError("The table has no rows of numbers.")
    drop_totals(table, labels)
    if table.is_two_way:
        return as_two_way(table)
    if options.raster and not table.grid and table.inputs is None:
        return as_raster(table)
    state_roles(table)
    return table


def _magic(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    magic = stream.read(MAGIC_BYTES)
    stream.seek(0)
    return magic


def _survey(stream: IO[bytes]) -> None:
    """Check the limits in one quick pass that keeps nothing."""
    is_text = reader_for(_magic(stream)) is read_any_text
    lines = 0
    while chunk := stream.read(_CHUNK):
        check_bytes(stream.tell())
        if is_text:
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            check_size(lines - 1, 1)

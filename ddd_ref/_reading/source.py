"""Open a path or standard input, unpack it, and hand it to the reader of its format."""

import bz2
import gzip
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, Any

import numpy as np

from .._base import limits
from ..protocol import InputError
from .dialects.delimited import read_text
from .dialects.totals import drop_totals
from .formats.arrays import read_npy, read_npz
from .formats.excel import read_excel
from .formats.parquet import read_parquet
from .read_options import ReadOptions
from .table import Table, check_bytes, check_size, listed

_CHUNK = 2**20
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or a password-protected workbook",
    rb"\x89HDF|CDF[\x01\x02\x05]": "an HDF5 or NetCDF file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x80[\x02-\x05]": "a pickle, which could run code if it were loaded",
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


def read_table(source: str, options: ReadOptions) -> Table:
    """The table in a file, with at least one row."""
    with opened(source) as stream:
        return table_in(stream, options)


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
        yield stream


def table_in(stream: IO[bytes], options: ReadOptions) -> Table:
    """Read an opened file. Its first bytes tell the format, so its name does not matter."""
    reader = _reader(_magic(stream))
    if options.table is not None and reader is not _read_archive:
        raise InputError("--table applies only to .xlsx and .npz files.")
    try:
        table = reader(stream, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if reader is read_text:
            raise
        # The libraries for binary formats raise errors of nearly every type on a damaged file.
        detail = ascii(str(error) or type(error).__name__)[1:-1][:120]
        raise InputError(f"The file is damaged or cut short ({detail}).") from error
    if not len(table):
        raise InputError("The table has no rows of numbers.")
    drop_totals(table)
    return table


def _magic(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    magic = stream.read(16)
    stream.seek(0)
    return magic


def _reader(magic: bytes) -> Callable[[IO[bytes], ReadOptions], Table]:
    if not magic:
        raise InputError("The file is empty.")
    for sign, kind in _FOREIGN.items():
        if re.match(sign, magic):
            raise InputError(f"This is {kind}. Save the table as CSV, .npy, Parquet or .xlsx.")
    if magic.startswith(b"\x93NUMPY"):
        return read_npy
    if magic.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _read_archive
    return read_parquet if magic.startswith(b"PAR1\x15") else read_text


def _survey(stream: IO[bytes]) -> None:
    """Check the limits in one quick pass that keeps nothing."""
    is_text = _reader(_magic(stream)) is read_text
    lines = 0
    while chunk := stream.read(_CHUNK):
        check_bytes(stream.tell())
        if is_text:
            lines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            check_size(lines - 1, 1)


def _read_archive(stream: IO[bytes], options: ReadOptions) -> Table:
    with zipfile.ZipFile(stream) as archive:
        # zipfile never unpacks more than a member's declared size, so the declared sizes are enough.
        check_bytes(sum(member.file_size for member in archive.infolist()))
        names = archive.namelist()
        if "xl/workbook.xml" in names:
            return read_excel(stream, options)
        if all(name.endswith(".npy") for name in names):
            return read_npz(archive, options)
    raise InputError(f"This zip archive is neither .xlsx nor .npz. It holds {listed(names)}: unpack it first.")

"""Turn whatever a library does on a damaged file into an error."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import IO

from ...protocol import InputError
from ..read_options import ReadOptions
from ..table import Table

Reader = Callable[[IO[bytes], ReadOptions], Table]


def guarded(reader: Reader, stream: IO[bytes], options: ReadOptions) -> Table:
    """Call a reader. The libraries for binary formats raise errors of nearly every type."""
    try:
        return reader(stream, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = error.__cause__ or error
        detail = ascii(str(cause) or type(cause).__name__)[1:-1][:120]
        raise InputError(f"The file is damaged or cut short ({detail}).") from error


def apart(reader: Reader, stream: IO[bytes], options: ReadOptions) -> Table:
    """Call a reader in a process of its own, as a damaged file can make its library crash."""
    command = [
        sys.executable,
        "-P",
        "-c",
        f"from {__name__} import serve; serve()",
        pickle.dumps((reader, options)).hex(),
    ]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(os.path.abspath(folder) for folder in sys.path)}
    descriptor = stream.fileno()
    stream.flush()
    # The two processes share the position in the file, and the stream's buffer relies on it.
    position = os.lseek(descriptor, 0, os.SEEK_CUR)
    os.lseek(descriptor, 0, os.SEEK_SET)
    done = subprocess.run(command, stdin=descriptor, capture_output=True, env=environment, check=False)
    os.lseek(descriptor, position, os.SEEK_SET)
    if done.returncode:
        raise InputError("The file is damaged, or too large for the memory: the library that reads it crashed.")
    result = pickle.loads(done.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def serve() -> None:
    """The other end of ``apart``."""
    reader, options = pickle.loads(bytes.fromhex(sys.argv[1]))
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    result: Table | Exception
    try:
        result = guarded(reader, sys.stdin.buffer, options)
    except InputError as error:
        result = error
    except MemoryError:
        result = MemoryError()
    pickle.dump(result, answer, pickle.HIGHEST_PROTOCOL)
    answer.flush()

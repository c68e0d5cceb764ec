"""The ``ddd-ref`` command."""

import logging
import os
import sys
from collections.abc import Sequence

from .._base.text import printable
from .._geometry.registry import logger
from ..protocol import InputError
from .console import NoticeHandler
from .parser import parse_arguments

_BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def _fail(message: str) -> int:
    print(f"ddd-ref: error: {printable(message)}", file=sys.stderr)
    return _BAD_INPUT


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = parse_arguments(sys.argv[1:] if argv is None else argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    handler, level = NoticeHandler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if getattr(arguments, "quiet", False) else logging.INFO)
    try:
        status = arguments.command(arguments)
        sys.stdout.flush()
        return int(status)
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory; use fewer samples, queries or threads")
    except OSError as error:
        # Python would try again at exit to write what is buffered, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        return _BROKEN_PIPE if isinstance(error, BrokenPipeError) else _fail(str(error))
    except KeyboardInterrupt:
        resume = " The same command goes on from the finished trials." * bool(getattr(arguments, "out", None))
        print(f"ddd-ref: interrupted.{resume}", file=sys.stderr, flush=True)
        if getattr(arguments, "dask", None):
            return _INTERRUPTED
        os._exit(_INTERRUPTED)  # An ordinary exit would wait for threads that are in compiled code.
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)

"""The ``ddd-ref`` command."""

import contextlib
import logging
import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from .._base.failures import failure_of_surroundings
from .._base.text import printable
from .._geometry.registry import logger
from ..protocol import InputError
from .console import NoticeHandler
from .parser import parse_arguments

_BAD_INPUT = 2
_SURROUNDINGS = 3
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def _fail(message: str, status: int) -> int:
    with contextlib.suppress(OSError):  # The log may be on the disk that is full.
        print(f"ddd-ref: error: {printable(message)}", file=sys.stderr)
    return status


def _how_to_resume(arguments: Namespace) -> str:
    if "dask" not in arguments:  # This command runs no trials.
        return ""
    if arguments.out is None:
        return " Nothing was kept: with --out DIR, a stopped run resumes."
    kept = "evaluations" if getattr(arguments, "budget", None) else "trials"
    return f" The same command resumes from the finished {kept}."


def _report(error: Exception, arguments: Namespace) -> int:
    """Tell a failure in one line, and return its status. A fault of the program itself keeps its traceback."""
    if isinstance(error, OSError):
        # Python would try again at exit to write what is buffered, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    if isinstance(error, BrokenPipeError):
        return _BROKEN_PIPE
    if failure := failure_of_surroundings(error):
        return _fail(f"{failure}.{_how_to_resume(arguments)}", _SURROUNDINGS)
    if isinstance(error, InputError | OSError):
        return _fail(str(error), _BAD_INPUT)
    raise error


def _open_closed_streams() -> None:
    """What is written to a stream that the caller closed is discarded. No file that we open may take its number."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            os.dup2(os.open(os.devnull, os.O_RDWR), number)
            os.set_inheritable(number, True)
            setattr(sys, name, os.fdopen(number, "w" if number else "r", closefd=False))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    _open_closed_streams()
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
    except Exception as error:
        return _report(error, arguments)
    except KeyboardInterrupt:
        print(f"ddd-ref: interrupted.{_how_to_resume(arguments)}", file=sys.stderr, flush=True)
        if getattr(arguments, "dask", None):
            return _INTERRUPTED
        os._exit(_INTERRUPTED)  # An ordinary exit would wait for threads that are in compiled code.
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)

"""What goes to standard error while a command runs: notices and a progress bar."""

import contextlib
import logging
import os
import sys
from collections.abc import Callable, Iterator

from tqdm import tqdm

from .._base.text import printable


def notice(text: str) -> None:
    tqdm.write(printable(text), file=sys.stderr)


class NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        notice(record.getMessage())


@contextlib.contextmanager
def progress_bar(unit: str, quiet: bool = False) -> Iterator[Callable[[int, int], None]]:
    """The bar appears with the first report, so that it does not count the time spent compiling."""
    with contextlib.ExitStack() as stack:
        bars: list[tqdm] = []

        def report(done: int, total: int) -> None:
            if not bars:
                pause = 0.1 if sys.stderr.isatty() else 10  # A log file needs few updates.
                bar = tqdm(total=total, initial=done, unit=unit, leave=False, disable=quiet, mininterval=pause)
                bars.append(stack.enter_context(bar))
            bars[0].update(done - bars[0].n)

        yield report


@contextlib.contextmanager
def stdout_kept_clean() -> Iterator[None]:
    """Whatever the user's function prints, or a program that it starts, goes to standard error."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)

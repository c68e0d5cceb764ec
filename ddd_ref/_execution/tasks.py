"""Hand numbered tasks to workers, and keep each result as it comes."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import contextmanager
from typing import Any

from .._base.failures import SurroundingsError, failure_of_surroundings
from .._base.settings import Execution
from .remote import Submit

Keep = Callable[[int, Any], None]
Pending = dict["Future[Any]", int]

_MOST_PENDING = 1024
# Dask's errors for a scheduler that has gone. They are known by name, so as not to import it.
_DISCONNECTED = ("ClosedClientError", "CommClosedError", "FutureCancelledError")


def _ended_well(future: "Future[Any]") -> bool:
    return not future.cancelled() and future.exception() is None


def _run_round(
    submit: Submit, numbers: list[int], with_job: bool, keep: Keep, failed: Callable[[Pending], None] | None
) -> list[int]:
    """Returns the tasks that met a worker without the job."""
    waiting, missed = numbers[::-1], []
    pending: Pending = {}
    try:
        while waiting or pending:
            while waiting and len(pending) < _MOST_PENDING:
                number = waiting.pop()
                pending[submit(number, with_job)] = number
            done = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done
            # Tasks that have ended well come first, so that they are kept even if another has failed.
            for future in sorted(done, key=_ended_well, reverse=True):
                number = pending.pop(future)
                if failed is not None and not future.cancelled() and future.exception() is not None:
                    failed(pending)
                if (result := future.result()) is None:
                    missed.append(number)
                else:
                    keep(number, result)
    finally:
        for future in pending:
            future.cancel()
    return missed


def keep_the_rest(pending: Pending, keep: Keep) -> None:
    """Wait for all that has not been cancelled, and keep what ends well."""
    left = {future for future in pending if not future.cancelled()}
    while left:
        done, left = wait(left, timeout=0.2, return_when=FIRST_COMPLETED)
        for future in done:
            if _ended_well(future) and future.result() is not None:
                keep(pending[future], future.result())


def run_tasks(submit: Submit, numbers: list[int], keep: Keep, failed: Callable[[Pending], None] | None = None) -> None:
    """The first error ends the run. Before that, ``failed`` is given the tasks that the workers still have."""
    # How many workers lack the job is unknown, so the copies sent double until none asks.
    copies = 1
    while missed := _run_round(submit, numbers, False, keep, failed):
        _run_round(submit, missed[:copies], True, keep, failed)
        numbers, copies = missed[copies:], 2 * copies


@contextmanager
def told_how_to_resume(execution: Execution) -> Iterator[None]:
    """Name a lost cluster. Any other failure of the surroundings keeps its type, which callers may be catching."""
    try:
        try:
            yield
        except Exception as error:
            lost = isinstance(error, CancelledError) or type(error).__name__ in _DISCONNECTED
            if lost and execution.executor is not None:
                raise SurroundingsError("the cluster or executor was lost, or it cancelled the work") from error
            raise
    except Exception as error:
        if failure_of_surroundings(error):
            kept = execution.checkpoint is not None
            error.add_note("The same call resumes." if kept else "With checkpoint= and a seed, a stopped run resumes.")
        raise

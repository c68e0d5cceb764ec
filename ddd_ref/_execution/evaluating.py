"""Evaluate the points of a design that are not yet known: here, or on an executor."""

import functools
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.failures import failure_of_surroundings
from .._base.settings import Execution
from .._base.text import printable
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from ..protocol import FloatArray, InputError, IntArray
from .ledger import Ledger
from .remote import Flag, Job, Submit, is_dask, shared_flag, through_workers
from .tasks import Pending, keep_the_rest, run_tasks, told_how_to_resume

# A kill loses one batch, so that is a hundredth of the budget, or a few points where that is more.
_BATCHES = 100
_SMALLEST_BATCH = 8
_FIRST_BATCH = 10  # points for each input, as a refinement has. If all fail, the rest are not tried.
_LONGEST_MESSAGE = 1000


class _Raised(BaseException):
    """It is no ``Exception``, so that the evaluator lets it pass."""


@dataclass(frozen=True)
class _Guarded:
    """The function on one point. A full disk or the like says nothing of that point, so it still ends the run."""

    function: Callable[..., Any]
    vectorized: bool

    def __call__(self, point: FloatArray) -> Any:
        try:
            returned = self.function(point[None] if self.vectorized else point)
        except (Exception, SystemExit) as error:
            if failure_of_surroundings(error):
                raise
            raise _Raised(printable(f"{type(error).__name__}: {error}")[:_LONGEST_MESSAGE]) from None
        if self.vectorized and isinstance(returned, list | tuple) and len(returned) == 1:
            return returned[0]
        is_a_row = self.vectorized and tuple(getattr(returned, "shape", ()))[:-1] == (1,)
        return np.asarray(returned)[0] if is_a_row else returned


@dataclass(frozen=True)
class _Batches:
    evaluate: Evaluator
    points: list[FloatArray]

    def __call__(self, number: int) -> FloatArray | str:
        """The values, or what the function raised if it is a ``_Guarded`` one."""
        try:
            return self.evaluate(self.points[number], threading.Event())
        except _Raised as raised:
            return str(raised)


@dataclass(frozen=True)
class _UntilAFailure:
    """An executor may have queued tasks that it cannot cancel. Once one has failed, those end with no call."""

    job: _Batches
    has_failed: Flag

    def __call__(self, number: int) -> FloatArray | str | None:
        if self.has_failed.is_set():
            return None
        try:
            return self.job(number)
        except Exception:
            self.has_failed.set()
            raise


def _batch_size(budget: int, dim: int) -> int:
    size = max(budget // _BATCHES, _SMALLEST_BATCH)
    return size + (size == dim)  # On a square batch, a function of one point would return the right shape.


def _route(executor: Any, job: Job) -> AbstractContextManager[Submit]:
    if isinstance(executor, ThreadPoolExecutor):
        return nullcontext(lambda number, with_job: executor.submit(job, number))
    return through_workers(executor, job)


def evaluate_design(evaluate: Evaluator, ledger: Ledger, budget: int, execution: Execution, keep_going: bool) -> None:
    """Afterwards the first ``budget`` points of the ledger are known. With ``keep_going``, an exception is NaN."""
    missing = np.flatnonzero(~ledger.known[:budget])
    if not keep_going:
        return _evaluate(evaluate, ledger, missing, budget, execution)
    guarded = Evaluator(_Guarded(evaluate.function, evaluate.vectorized), vectorized=False, costly=True)
    if not np.isfinite(ledger.values).any():
        first = len(missing) if ledger.rounds else _FIRST_BATCH * ledger.points.shape[1]
        _evaluate(guarded, ledger, missing[:first], budget, execution)
        if ledger.messages and not np.isfinite(ledger.values).any():
            row, message = min(ledger.messages.items())
            count = np.count_nonzero(ledger.known)
            ledger.forget_exceptions()  # The fault is the function's or its surroundings', and not the points'.
            hint = "; if it takes one point at a time, pass vectorized=False (--no-vectorized)" * evaluate.vectorized
            raise InputError(
                f"all of the first {count:,} evaluations failed. At {ledger.points[row].tolist()} the function raised "
                f"{message}{hint}"
            )
        missing = missing[first:]
    return _evaluate(guarded, ledger, missing, budget, execution)


def _evaluate(evaluate: Evaluator, ledger: Ledger, missing: IntArray, budget: int, execution: Execution) -> None:
    size = _batch_size(budget, ledger.points.shape[1]) if evaluate.vectorized else 1
    batches: list[IntArray] = [missing[start : start + size] for start in range(0, len(missing), size)]
    job = _Batches(evaluate, [ledger.points[rows] for rows in batches])
    progress, done = execution.progress or (lambda done, total: None), int(ledger.known[:budget].sum())

    def keep(number: int, found: FloatArray | str) -> None:
        nonlocal done
        if isinstance(found, str):
            ledger.fail(int(batches[number][0]), found)
        else:
            ledger.add(batches[number], found)
        done += len(batches[number])
        progress(done, budget)

    def failed(flag: Flag, pending: Pending) -> None:
        with suppress(Exception):  # A worker that died could not set it. Nor can we, if the cluster is lost.
            flag.set()
        # Dask does not tell which tasks have begun, and cancelling those would throw their results away.
        if not is_dask(execution.executor):
            for future in pending:
                future.cancel()
        if execution.checkpoint is not None and not all(future.cancelled() for future in pending):
            logger.warning("An evaluation failed. Waiting for those that have begun, to keep them.")
            keep_the_rest(pending, keep)

    progress(done, budget)
    with told_how_to_resume(execution):
        if execution.executor is None:
            for number in range(len(batches)):
                keep(number, job(number))
        else:
            with shared_flag(execution.executor) as flag, _route(execution.executor, _UntilAFailure(job, flag)) as send:
                run_tasks(send, list(range(len(batches))), keep, functools.partial(failed, flag))
        ledger.tidy()

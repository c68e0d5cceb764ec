"""Evaluate the points of a design that are not yet known: here, or on an executor."""

import functools
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.settings import Execution
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from ..protocol import FloatArray, IntArray
from .ledger import Ledger
from .remote import Flag, Job, Submit, is_dask, shared_flag, through_workers
from .tasks import Pending, keep_the_rest, run_tasks, told_how_to_resume

# A kill loses one batch, so that is a hundredth of the budget, or a few points where that is more.
_BATCHES = 100
_SMALLEST_BATCH = 8


@dataclass(frozen=True)
class _Batches:
    evaluate: Evaluator
    points: list[FloatArray]

    def __call__(self, number: int) -> FloatArray:
        return self.evaluate(self.points[number], threading.Event())


@dataclass(frozen=True)
class _UntilAFailure:
    """An executor may have queued tasks that it cannot cancel. Once one has failed, those end with no call."""

    job: _Batches
    has_failed: Flag

    def __call__(self, number: int) -> FloatArray | None:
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


def evaluate_design(evaluate: Evaluator, ledger: Ledger, budget: int, execution: Execution) -> None:
    """Afterwards the first ``budget`` points of the ledger are known."""
    missing = np.flatnonzero(~ledger.known[:budget])
    size = _batch_size(budget, ledger.points.shape[1]) if evaluate.vectorized else 1
    batches: list[IntArray] = [missing[start : start + size] for start in range(0, len(missing), size)]
    job = _Batches(evaluate, [ledger.points[rows] for rows in batches])
    progress, done = execution.progress or (lambda done, total: None), budget - len(missing)

    def keep(number: int, values: FloatArray) -> None:
        nonlocal done
        ledger.add(batches[number], values)
        done += len(values)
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

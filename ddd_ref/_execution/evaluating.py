"""Evaluate the points of a design that are not yet known: here, or on an executor."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.settings import Execution
from .._geometry.registry import logger
from .._method.evaluation import Evaluator
from ..protocol import FloatArray, IntArray
from .ledger import Ledger
from .remote import Submit, through_workers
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


def _batch_size(budget: int, dim: int) -> int:
    size = max(budget // _BATCHES, _SMALLEST_BATCH)
    return size + (size == dim)  # On a square batch, a function of one point would return the right shape.


def _route(executor: Any, job: _Batches) -> AbstractContextManager[Submit]:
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

    def failed(pending: Pending) -> None:
        # Dask does not tell which tasks have begun, and cancelling those would throw their results away.
        if not type(execution.executor).__module__.startswith("distributed"):
            for future in pending:
                future.cancel()
        if execution.checkpoint is not None and not all(future.cancelled() for future in pending):
            logger.warning("An evaluation failed. Waiting for those that the workers already have, to keep them.")
            keep_the_rest(pending, keep)

    progress(done, budget)
    with told_how_to_resume(execution):
        if execution.executor is None:
            for number in range(len(batches)):
                keep(number, job(number))
        else:
            with _route(execution.executor, job) as submit:
                run_tasks(submit, list(range(len(batches))), keep, failed)
        ledger.tidy()

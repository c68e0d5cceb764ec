"""Run all trials: on threads, an executor or Dask, with progress and a checkpoint."""

import functools
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from .._base.checks import thread_count
from .._base.settings import Execution
from .._geometry.registry import logger
from .._method.trial import Outcome, Plan, run_trial
from .checkpoint import Checkpoint
from .remote import Submit, through_workers
from .tasks import run_tasks, told_how_to_resume

_TRIALS_BYTES = 2 * 2**30


@contextmanager
def _through_threads(plan: Plan, trials: int, threads: int, own: ThreadPoolExecutor | None) -> Iterator[Submit]:
    """One trial to a thread. Where fewer trials run at once, each shares its queries among the rest."""
    cancelled = threading.Event()
    trial_bytes = 20 * plan.sizes[-1] * (len(plan.normalisation.bounds) + 1)  # its shuffled copy and its index
    at_once = max(min(threads, trials, _TRIALS_BYTES // trial_bytes), 1)
    pool = own or ThreadPoolExecutor(at_once)
    inner = 1 if own else threads // at_once
    try:
        yield lambda number, with_job: pool.submit(run_trial, plan, number, inner, cancelled)
    finally:
        cancelled.set()
        if own is None:
            pool.shutdown(wait=False, cancel_futures=True)


def _route(plan: Plan, trials: int, execution: Execution) -> AbstractContextManager[Submit]:
    executor = execution.executor
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return _through_threads(plan, trials, thread_count(execution.threads), executor)
    return through_workers(executor, functools.partial(run_trial, plan))


def run_trials(plan: Plan, trials: int, execution: Execution, identity: dict[str, Any]) -> list[Outcome]:
    """The outcomes in order. ``identity`` is what a checkpoint must match."""
    outcomes: dict[int, Outcome] = {}
    checkpoint = None if execution.checkpoint is None else Checkpoint(Path(execution.checkpoint), identity)
    if checkpoint is not None:
        outcomes = {number: kept for number in range(trials) if (kept := checkpoint.load(number))}
        if outcomes:
            logger.info("Resuming: %d of %d trials are already done.", len(outcomes), trials)
    progress = execution.progress or (lambda done, total: None)
    progress(len(outcomes), trials)
    numbers = [number for number in range(trials) if number not in outcomes]

    def keep(number: int, outcome: Outcome) -> None:
        outcomes[number] = outcome
        if checkpoint is not None:
            checkpoint.save(number, outcome)
        progress(len(outcomes), trials)

    with told_how_to_resume(execution), _route(plan, len(numbers), execution) as submit:
        run_tasks(submit, numbers, keep)
    return [outcomes[number] for number in range(trials)]

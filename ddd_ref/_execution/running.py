"""Run all trials: on threads, an executor or Dask, with progress and a checkpoint."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from .._base.checks import thread_count
from .._base.settings import Execution
from .._geometry.registry import logger
from .._method.trial import Outcome, Plan, run_trial
from ..protocol import InputError
from .checkpoint import Checkpoint
from .remote import Submit, through_dask, through_executor

_MOST_PENDING = 1024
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
        yield lambda number, with_plan: pool.submit(run_trial, plan, number, inner, cancelled)
    finally:
        cancelled.set()
        if own is None:
            pool.shutdown(wait=False, cancel_futures=True)


def _route(plan: Plan, trials: int, execution: Execution) -> AbstractContextManager[Submit]:
    executor = execution.executor
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return _through_threads(plan, trials, thread_count(execution.threads), executor)
    if hasattr(executor, "get_executor"):
        return through_dask(executor, plan)
    if hasattr(executor, "submit"):
        return through_executor(executor, plan)
    raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")


def _run_round(submit: Submit, numbers: list[int], with_plan: bool, keep: Callable[[int, Outcome], None]) -> list[int]:
    """Hand each trial to ``keep`` as it ends. Returns those that met a worker without the plan."""
    waiting, missed = numbers[::-1], []
    pending: dict[Future[Outcome | None], int] = {}
    try:
        while waiting or pending:
            while waiting and len(pending) < _MOST_PENDING:
                number = waiting.pop()
                pending[submit(number, with_plan)] = number
            done = wait(pending, timeout=0.2, return_when=FIRST_COMPLETED).done
            # Trials that have ended well come first, so that they are kept even if another has failed.
            for future in sorted(done, key=lambda ended: ended.exception() is not None):
                number, outcome = pending.pop(future), future.result()
                if outcome is None:
                    missed.append(number)
                else:
                    keep(number, outcome)
    finally:
        for future in pending:
            future.cancel()
    return missed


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

    with _route(plan, len(numbers), execution) as submit:
        # How many workers lack the plan is unknown, so the copies sent double until none asks.
        copies = 1
        while missed := _run_round(submit, numbers, False, keep):
            _run_round(submit, missed[:copies], True, keep)
            numbers, copies = missed[copies:], 2 * copies
    return [outcomes[number] for number in range(trials)]

"""Run all trials: on threads, an executor or Dask, with progress and a checkpoint."""

import functools
import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

from .._base.checks import thread_count
from .._base.settings import Execution
from .._geometry.registry import logger
from .._method.batches import Batches, run_batch, tasks_at_once
from .._method.trial import Outcome, Plan
from .checkpoint import Checkpoint
from .identity import own_changes_allowed
from .locking import holding
from .remote import Submit, through_workers
from .tasks import run_tasks, told_how_to_resume

IsEnough = Callable[[list[Outcome]], bool]

# The trials that are done after each round. Fewer than 16 give too rough a standard deviation to stop on.
ROUNDS = (16, 24, 36, 52, 72)


@contextmanager
def _through_threads(
    plan: Plan, batches: Batches, tasks: int, threads: int, own: ThreadPoolExecutor | None
) -> Iterator[Submit]:
    """One task to a thread. Where fewer run at once, each shares its queries among the rest."""
    cancelled = threading.Event()
    at_once = tasks_at_once(plan.sizes[-1], len(plan.normalisation.bounds), tasks, threads)
    pool = own or ThreadPoolExecutor(at_once)
    inner = 1 if own else threads // at_once
    try:
        yield lambda number, with_job: pool.submit(run_batch, plan, batches, number, inner, cancelled)
    finally:
        cancelled.set()
        if own is None:
            pool.shutdown(wait=False, cancel_futures=True)


def _route(plan: Plan, batches: Batches, tasks: int, execution: Execution) -> AbstractContextManager[Submit]:
    executor = execution.executor
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return _through_threads(plan, batches, tasks, thread_count(execution.threads), executor)
    return through_workers(executor, functools.partial(run_batch, plan, batches))


def _round_ends(batches: Batches, trials: int) -> list[int]:
    """Trials that share shuffles have one early end: after half of the shuffles, and an even number for two threads."""
    if batches.fine is None:
        return [end for end in ROUNDS if end < trials]
    half = 2 * math.ceil(len(batches.numbers) / 4)
    return [numbers.start for numbers in batches.numbers[half : half + 1]]


def run_trials(
    plan: Plan, trials: int, execution: Execution, identity: dict[str, Any], is_enough: IsEnough | None = None
) -> list[Outcome]:
    """The outcomes in order. ``identity`` is what a checkpoint must match.

    With ``is_enough``, the trials run in rounds, and end after the first round whose outcomes satisfy it.
    """
    with holding(execution.checkpoint), own_changes_allowed(identity):
        return _run_trials(plan, trials, execution, identity, is_enough)


def _run_trials(
    plan: Plan, trials: int, execution: Execution, identity: dict[str, Any], is_enough: IsEnough | None
) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    checkpoint = None if execution.checkpoint is None else Checkpoint(Path(execution.checkpoint), identity)
    if checkpoint is not None:
        outcomes = {number: kept for number in range(trials) if (kept := checkpoint.load(number))}
        if outcomes:
            logger.info("Resuming: %d of %d trials are already done.", len(outcomes), trials)
    progress = execution.progress or (lambda done, total: None)
    progress(len(outcomes), trials)
    batches = Batches.of(plan, trials)

    def tasks_before(end: int) -> list[int]:
        missing = {number for number in range(end) if number not in outcomes}
        return [task for task, numbers in enumerate(batches.numbers) if missing.intersection(numbers)]

    def keep(task: int, found: list[Outcome]) -> None:
        for number, outcome in zip(batches.numbers[task], found, strict=True):
            if number not in outcomes:
                outcomes[number] = outcome
                if checkpoint is not None:
                    checkpoint.save(number, outcome)
                progress(len(outcomes), trials)

    with told_how_to_resume(execution), _route(plan, batches, len(tasks_before(trials)), execution) as submit:
        for end in _round_ends(batches, trials) if is_enough else ():
            run_tasks(submit, tasks_before(end), keep)
            if is_enough and is_enough(first := [outcomes[number] for number in range(end)]):
                progress(len(outcomes), len(outcomes))
                return first
        run_tasks(submit, tasks_before(trials), keep)
    return [outcomes[number] for number in range(trials)]

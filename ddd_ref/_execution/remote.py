"""Run trials on an executor, sending the plan with its data to each worker only once."""

import hashlib
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._method.trial import Outcome, Plan, run_trial
from ..protocol import InputError

Submit = Callable[[int, bool], "Future[Outcome | None]"]
"""Starts a trial, given its number and whether to send the plan along. None as its result asks for the plan."""

_plans: dict[str, Plan] = {}  # In a worker: the plan that it is working on, by digest.


def _pack(plan: Plan) -> bytes:
    try:
        from cloudpickle import dumps
    except ImportError:
        from pickle import dumps
    try:
        return dumps(plan)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the function or backend cannot be sent to the executor's workers ({error}); define it at the "
            "top of a module, or install cloudpickle"
        ) from None


def _run_cached(key: str, path: Path, packed: bytes | None, number: int) -> Outcome | None:
    plan = _plans.get(key)
    if plan is None:
        try:
            packed = packed or path.read_bytes()
        except OSError:
            return None  # This worker is on another machine.
        if hashlib.sha256(packed).hexdigest() != key:
            return None
        plan = pickle.loads(packed)
        _plans.clear()
        _plans[key] = plan
    return run_trial(plan, number)


@contextmanager
def through_executor(executor: Any, plan: Plan) -> Iterator[Submit]:
    """An executor cannot address one worker. So each reads the plan from a file, or else asks for it."""
    packed = _pack(plan)
    key = hashlib.sha256(packed).hexdigest()
    with tempfile.TemporaryDirectory(prefix="ddd-ref-") as folder:
        path = Path(folder, "plan")
        path.write_bytes(packed)
        yield lambda number, with_plan: executor.submit(_run_cached, key, path, packed if with_plan else None, number)


@contextmanager
def through_dask(client: Any, plan: Plan) -> Iterator[Submit]:
    """The plan is a task's result, not scattered data, so the scheduler can restore it if a worker is lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(pickle.loads, _pack(plan), pure=False)
    executor = client.get_executor(pure=False)
    yield lambda number, with_plan: executor.submit(run_trial, shared, number)

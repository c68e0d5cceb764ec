"""Run the tasks of a job on an executor, sending the job with its data to each worker only once."""

import hashlib
import os
import pickle
import tempfile
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from .._base.files import write_whole
from ..protocol import InputError

Job = Callable[[int], Any]
"""Does one task, such as a trial, given its number. A result of None means that it was not done."""

Submit = Callable[[int, bool], "Future[Any]"]
"""Starts a task, given its number and whether to send the job along. None as its result asks for the job."""

_jobs: dict[str, Job] = {}  # In a worker: the job that it is working on, by digest.


def _pack(job: Job) -> bytes:
    try:
        from cloudpickle import dumps
    except ImportError:
        from pickle import dumps
    try:
        return dumps(job)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"the function or backend cannot be sent to the executor's workers ({error}); define it at the "
            "top of a module, or install cloudpickle"
        ) from None


def _run_cached(key: str, path: Path, packed: bytes | None, number: int) -> Any:
    job = _jobs.get(key)
    if job is None:
        try:
            packed = packed or path.read_bytes()
        except OSError:
            return None  # This worker is on another machine.
        if hashlib.sha256(packed).hexdigest() != key:
            return None
        job = pickle.loads(packed)
        _jobs.clear()
        _jobs[key] = job
    return job(number)


@contextmanager
def through_executor(executor: Any, job: Job) -> Iterator[Submit]:
    """An executor cannot address one worker. So each reads the job from a file, or else asks for it."""
    packed = _pack(job)
    key = hashlib.sha256(packed).hexdigest()
    with tempfile.TemporaryDirectory(prefix="ddd-ref-") as folder:
        path = Path(folder, "job")
        write_whole({path: packed})
        yield lambda number, with_job: executor.submit(_run_cached, key, path, packed if with_job else None, number)


def _unpack(packed: bytes) -> Job:
    """Naming this makes Dask import the package before any task runs. Two threads that import it at once deadlock."""
    return pickle.loads(packed)


def _run_shared(job: Job, number: int) -> Any:
    return job(number)


@contextmanager
def through_dask(client: Any, job: Job) -> Iterator[Submit]:
    """The job is a task's result, not scattered data, so the scheduler can restore it if a worker is lost."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_unpack, _pack(job), pure=False)
    executor = client.get_executor(pure=False)
    yield lambda number, with_job: executor.submit(_run_shared, shared, number)


class Flag(Protocol):
    """As ``threading.Event``, but seen by workers."""

    def set(self) -> object: ...

    def is_set(self) -> bool: ...


class _FileFlag(NamedTuple):
    """A worker on another machine never sees it, but its executor can still cancel what has not been sent."""

    path: Path

    def set(self) -> None:
        with suppress(OSError):
            self.path.touch()

    def is_set(self) -> bool:
        return os.path.exists(self.path)


def is_dask(executor: Any) -> bool:
    return any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__)


@contextmanager
def shared_flag(executor: Any) -> Iterator[Flag]:
    if is_dask(executor):
        from distributed import Event

        yield Event(client=getattr(executor, "_client", executor))
    else:
        with tempfile.TemporaryDirectory(prefix="ddd-ref-") as folder:
            yield _FileFlag(Path(folder, "flag"))


def through_workers(executor: Any, job: Job) -> AbstractContextManager[Submit]:
    if hasattr(executor, "get_executor"):
        return through_dask(executor, job)
    if hasattr(executor, "submit"):
        return through_executor(executor, job)
    raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")

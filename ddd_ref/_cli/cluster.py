"""The Dask client for ``--dask``."""

import contextlib
import logging
import os
import signal
import threading
from collections.abc import Iterator
from multiprocessing import resource_tracker
from typing import Any

from .._base.checks import thread_count
from ..protocol import InputError

# Ctrl-C reaches the workers too. They leave it to the command to stop them, but a program that they started gets it.
_WORKER_SETUP = """
import signal

def dask_setup(worker):
    signal.signal(signal.SIGINT, lambda number, frame: None)
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT])
"""


@contextlib.contextmanager
def _unlogged() -> Iterator[None]:
    """Silence the tracebacks that Dask logs for a lost connection, which the command reports in one line."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


@contextlib.contextmanager
def _interrupt_put_off() -> Iterator[None]:
    """Ctrl-C takes effect afterwards, and not at all in the processes that are started meanwhile.

    A cluster that is half started cannot be closed, and a worker that is interrupted prints a traceback.
    """
    if os.name != "posix" or threading.current_thread() is not threading.main_thread():
        yield
        return
    resource_tracker.ensure_running()  # Starting it later would unblock the signal.
    caught: list[int] = []
    handler = signal.signal(signal.SIGINT, lambda number, frame: caught.append(number))
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        signal.signal(signal.SIGINT, handler)
    if caught:
        signal.raise_signal(signal.SIGINT)


@contextlib.contextmanager
def dask_client(address: str | None, workers: int | None) -> Iterator[Any]:
    """A client for the address, or None without one. ``local`` starts a cluster on loopback, and stops it after."""
    if address is None:
        yield None
        return
    try:
        import dask
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--dask needs Dask: pip install distributed (the extra [dask])") from None
    with _unlogged(), contextlib.ExitStack() as stack:
        target: Any = address
        if address == "local":
            options: dict[str, Any] = {
                "host": "127.0.0.1",
                "dashboard_address": None,
                "silence_logs": logging.CRITICAL,
            }
            options["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
            # Dask would kill a worker that is silent for five minutes, as one in a long compiled call is.
            stack.enter_context(dask.config.set({"distributed.scheduler.worker-ttl": None}))
            options |= {"n_workers": thread_count(workers), "threads_per_worker": 1, "preload": [_WORKER_SETUP]}
            with _interrupt_put_off():
                target = stack.enter_context(LocalCluster(**options))
        try:
            client = stack.enter_context(Client(target, timeout=10, set_as_default=False))
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        yield client

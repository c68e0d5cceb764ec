"""Share work among short-lived threads, and keep Ctrl-C working during calls that cannot be interrupted."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


def on_threads(work: Callable[[int], T], count: int, threads: int) -> list[T]:
    """The results of ``work(0)`` to ``work(count - 1)``, computed on up to ``threads`` threads."""
    if min(count, threads) < 2:
        return [work(number) for number in range(count)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, range(count)))


@contextmanager
def meanwhile(work: Callable[[], T], cancelled: threading.Event | None = None) -> Iterator[Callable[[], T]]:
    """Start ``work`` on another thread, and give a function that waits for its result.

    An exception on this thread, such as a KeyboardInterrupt, sets ``cancelled``.
    """
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    def result() -> T:
        while thread.is_alive():
            thread.join(0.2)
        return future.result()

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield result
    except BaseException:
        if cancelled is not None and not future.done():
            cancelled.set()
        raise


def interruptible(work: Callable[[], T], cancelled: threading.Event | None = None) -> T:
    """Run ``work`` on another thread, so that this one stays free to take a KeyboardInterrupt."""
    with meanwhile(work, cancelled) as result:
        return result()

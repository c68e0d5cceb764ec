"""Hold BLAS to one thread. Its sums, and so the last bits of a fit, depend on how many it has."""

import functools
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar


class _Holders:
    """A limit on the whole process is set by the first caller, and lifted by the last."""

    lock = threading.Lock()
    count = 0
    earlier: ClassVar[dict[Any, int]] = {}  # the threads that each library had


@functools.cache
def _libraries() -> list[Any]:
    import scipy.linalg  # noqa: F401  # SciPy has a BLAS of its own, which must be loaded to be found.

    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return []
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set_threads(library: Any, count: int) -> None:
    """From threadpoolctl 3.8, the first thread to set OpenBLAS's limit owns it, and any other is ignored."""
    disown = getattr(library, "clear_controlling_thread", lambda force: None)
    disown(force=True)
    library.set_num_threads(count)
    disown(force=True)


@functools.cache
def _limits_the_process(library: Any) -> bool:
    """Whether the limit that this thread has just set holds for another. With MKL or OpenMP it may not."""
    seen = []
    other = threading.Thread(target=lambda: seen.append(library.get_num_threads()))
    other.start()
    other.join()
    return seen == [1]


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Without threadpoolctl it does nothing, and results still agree to rounding."""
    own: dict[Any, int] = {}
    try:
        with _Holders.lock:
            _Holders.count += 1
            for library in _libraries():
                if (threads := library.get_num_threads()) not in (1, None):
                    own[library] = threads
                    _set_threads(library, 1)
                    if _limits_the_process(library):
                        _Holders.earlier[library] = own.pop(library)
        yield
    finally:
        with _Holders.lock:
            _Holders.count -= 1
            if _Holders.count == 0:
                own, _Holders.earlier = own | _Holders.earlier, {}
            for library, threads in own.items():
                _set_threads(library, threads)

"""The backends that are installed, found through entry points and loaded on first use."""

import functools
import importlib.metadata
import logging

from .._base.threads import interruptible
from ..protocol import Backend, BackendError
from . import waiting

logger = logging.getLogger("ddd_ref")


@functools.cache
def _entry_points() -> dict[str, importlib.metadata.EntryPoint]:
    return {entry.name: entry for entry in importlib.metadata.entry_points(group="ddd_ref.backends")}


def backend_names() -> list[str]:
    return sorted(_entry_points())


@functools.cache
def _load(name: str) -> Backend:
    try:
        backend = _entry_points()[name].load()()
    except Exception as error:
        raise BackendError(f"the {name} backend cannot be loaded: {error!r}") from error
    if not isinstance(backend, Backend):
        raise BackendError(f"the entry point {name} does not name a subclass of ddd_ref.protocol.Backend")
    return backend


def get_backend(backend: str | Backend) -> Backend:
    if isinstance(backend, Backend):
        return backend
    if not isinstance(backend, str) or backend not in _entry_points():
        names = ", ".join(["auto", *backend_names()])
        raise BackendError(f"unknown backend {backend!r}: choose from {names}, or pass a Backend object")
    return _load(backend)


def dimensions_text(backend: Backend) -> str:
    return f"{backend.dimensions[0]} to {backend.dimensions[-1]}"


def check_can_run(backend: Backend, dim: int, samples: int, at_once: int = 1) -> None:
    if dim not in backend.dimensions:
        raise BackendError(f"the {backend.name} backend handles {dimensions_text(backend)} inputs, not {dim}")
    if reason := backend.missing() or backend.refusal(dim, samples, at_once):
        raise BackendError(f"the {backend.name} backend cannot run: {reason}")


def make_ready(backend: Backend) -> None:
    if backend.needs_compiling():
        # Where nobody has set a level, as in a notebook, only a warning is shown. The wait would look like a hang.
        logger.log(
            logging.INFO if logger.level else logging.WARNING,
            "Compiling the %s backend. This takes about %.0f seconds, and the result is cached.",
            backend.name,
            backend.compile_seconds,
        )
        waiting.clear(backend.name)
        interruptible(backend.prepare)
    else:
        backend.prepare()

"""Time one backend on a table's diagnosis. It runs in a process of its own, as compiled code cannot be stopped."""

import multiprocessing
import signal
import time
from multiprocessing.connection import Connection
from typing import Any

from .._base.checks import Columns
from .._geometry.choice import Workload, with_backend
from .._geometry.registry import get_backend
from .._method.validating import what_happened
from .._path.own_rows import diagnose_outputs
from .._path.tables import Origin
from .tables import FileTable


def _diagnose(
    pipe: Connection, name: str, points: Columns, values: Columns, options: dict[str, Any], origin: Origin
) -> None:
    """Send None once the backend is loaded, and then the seconds or why there are none."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends it without a traceback.
    try:
        get_backend(name).prepare()
        pipe.send(None)
        start = time.perf_counter()
        diagnose_outputs(points, values, name, 0, options, origin)
        pipe.send(time.perf_counter() - start)
    except Exception as error:
        pipe.send(what_happened(error))


def race(name: str, table: FileTable, work: Workload, limit: float) -> float | str:
    """The seconds that the diagnosis takes on this backend, or why there are none."""
    try:
        with_backend(name, work, id)  # Any compile is announced here, and cached for the other process.
    except Exception as error:
        return what_happened(error)
    origin = Origin(labels=dict(table.origin.labels), unused=table.origin.unused)
    points, values = (part._replace(categories=dict(part.categories)) for part in (table.points, table.values))
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_diagnose, args=(theirs, name, points, values, table.options, origin), daemon=True)
    child.start()
    theirs.close()
    try:
        found: float | str | None = ours.recv()
        return found or (ours.recv() if ours.poll(limit) else f"stopped at the limit of {limit:g} seconds")
    except EOFError:
        return "its process crashed, or ran out of memory"
    finally:
        child.kill()
        child.join()
        ours.close()

"""The commands ``backends`` and ``validate``."""

import dataclasses
from argparse import Namespace

from .._base.files import writable_folder, write_whole
from .._base.text import aligned, number
from .._geometry.choice import Cell, saved_table, table_text
from .._geometry.registry import backend_names, dimensions_text, get_backend
from .._path.validating import validate_columns
from .._reading import read_queries
from .._results.result import json_text
from ..protocol import BackendError
from .arguments import read_table
from .console import notice, progress_bar
from .speeds import QUERIES, SAMPLES, measure_speeds


def _status_row(name: str) -> list[str]:
    try:
        backend = get_backend(name)
    except BackendError as error:
        return [name, "-", "-", str(error)]
    if missing := backend.missing():
        return [name, "-", dimensions_text(backend), f"not ready: {missing}"]
    status = "ready, compiles on first use" if backend.needs_compiling() else "ready"
    return [name, backend.version(), dimensions_text(backend), status]


def _speed_table(cells: list[Cell]) -> str:
    names = backend_names()
    rows = [["inputs", *names, "fastest"]]
    for cell in cells:
        if (cell.samples, cell.queries) == (SAMPLES[1], QUERIES[-1]):
            fastest = min(cell.seconds, key=cell.seconds.__getitem__, default="-")
            rows.append([str(cell.dim), *(number(cell.seconds.get(name), ".2g") for name in names), fastest])
    return f"Seconds for {QUERIES[-1]:,} queries on {SAMPLES[1]:,} points:\n{aligned(rows)}"


def backends(arguments: Namespace) -> int:
    rows = [["backend", "version", "inputs", "status"], *map(_status_row, backend_names())]
    print(aligned(rows, left=range(4)), flush=True)
    if arguments.measure:
        writable_folder(saved_table().parent)
        with progress_bar("case") as progress:
            cells = measure_speeds(progress)
        write_whole({saved_table(): table_text(cells).encode()})
        print("\n" + _speed_table(cells), flush=True)
        notice(f"Saved all {len(cells)} cases to {saved_table()}, for --backend auto.")
    return 0


def validate(arguments: Namespace) -> int:
    samples, points, reading = read_table(arguments)
    queries = (
        None if arguments.queries is None else read_queries(arguments.queries, samples.inputs, reading, samples=samples)
    )
    found = validate_columns(
        points, queries, samples.values, None, arguments.max_samples, arguments.threads, arguments.seed
    )
    columns = f"Inputs: {', '.join(samples.inputs)}. Outputs: {', '.join(samples.outputs)}."
    columns += f" Not used: {', '.join(samples.unused)}." * bool(samples.unused)
    found = dataclasses.replace(found, notes=[columns, *samples.notes, *found.notes])
    print(json_text(found.to_dict()).rstrip() if arguments.json else found)
    return 0 if found.ok else 1

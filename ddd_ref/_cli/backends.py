"""The commands ``backends`` and ``validate``."""

import dataclasses
from argparse import Namespace

from .._base.checks import real_number
from .._base.files import writable_folder, write_whole
from .._base.text import aligned, number
from .._geometry.choice import Cell, first_choice, saved_table, table_text
from .._geometry.registry import backend_names, dimensions_text, get_backend
from .._path.own_rows import largest_table
from .._path.validating import validate_columns
from .._reading import ReadOptions, read_queries
from .._results.result import json_text
from ..protocol import BackendError, InputError
from .arguments import given, naming_lost_rows, read_table
from .console import notice, progress_bar
from .racing import race
from .speeds import QUERIES, SAMPLES, Excuses, measure_speeds
from .tables import file_table

TIME_LIMIT, _LONGEST_LIMIT = 30.0, 86_400  # seconds


def _status_row(name: str) -> list[str]:
    try:
        backend = get_backend(name)
    except BackendError as error:
        return [name, "-", "-", str(error)]
    if missing := backend.missing():
        return [name, "-", dimensions_text(backend), f"not ready: {missing}"]
    status = "ready, compiles on first use" if backend.needs_compiling() else "ready"
    return [name, backend.version(), dimensions_text(backend), status]


def _speed_table(cells: list[Cell], excuses: Excuses) -> str:
    names = backend_names()
    rows = [["inputs", *names, "fastest"]]
    for cell in cells:
        if (cell.samples, cell.queries) == (SAMPLES[1], QUERIES[-1]):
            times = [excuses.get((cell[:3], name)) or number(cell.seconds.get(name), ".2g") for name in names]
            rows.append([str(cell.dim), *times, min(cell.seconds, key=cell.seconds.__getitem__, default="-")])
    return f"Seconds for {QUERIES[-1]:,} queries on {SAMPLES[1]:,} points:\n{aligned(rows)}"


def _time_on_file(arguments: Namespace) -> int:
    limit = real_number(arguments.time_limit, "--time-limit", 0, _LONGEST_LIMIT, above=True)
    table = file_table(arguments, {})
    with naming_lost_rows(table.samples):
        laid = largest_table(table.points, table.values, 0, table.options, table.origin)
    print(
        f"Seconds to diagnose {len(table.points.array):,} rows in {len(table.points.names)} input(s), without "
        f"compiling. Each backend has at most {limit:g} seconds.",
        flush=True,
    )
    times = {name: race(name, table, laid.workload(name), limit) for name in backend_names()}
    rows = [[name, own if isinstance(own, str) else number(own)] for name, own in times.items()]
    print(aligned([["backend", "seconds"], *rows], left=range(2)))
    finished = {name: own for name, own in times.items() if not isinstance(own, str)}
    fastest = f"The fastest is {min(finished, key=finished.__getitem__)}" if finished else "None finished"
    print(f"{fastest}, and auto takes {first_choice(laid.workload('auto')).name}.")
    return 0


def backends(arguments: Namespace) -> int:
    if arguments.file is not None:
        if arguments.measure:
            raise InputError("--measure times the backends on generated points, so it takes no FILE")
        return _time_on_file(arguments)
    if given(arguments, ReadOptions) or arguments.time_limit != TIME_LIMIT:
        raise InputError("--time-limit and the options for reading need a FILE")
    rows = [["backend", "version", "inputs", "status"], *map(_status_row, backend_names())]
    print(aligned(rows, left=range(4)), flush=True)
    if arguments.measure:
        writable_folder(saved_table().parent)
        with progress_bar("case") as progress:
            cells, excuses = measure_speeds(progress)
        write_whole({saved_table(): table_text(cells).encode()})
        print("\n" + _speed_table(cells, excuses), flush=True)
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

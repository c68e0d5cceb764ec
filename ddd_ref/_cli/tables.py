"""From the flags of ``run`` and ``predict`` to a table and its options."""

from argparse import Namespace
from pathlib import Path
from typing import Any, NamedTuple

from .._base import limits
from .._base.checks import Columns, as_values
from .._base.settings import PLACEMENTS, Settings
from .._base.targets import parse_target_error
from .._path.tables import Origin
from .._reading import FileSamples, ReadOptions, read_queries
from ..protocol import InputError
from .arguments import given, read_table, refuse_to_overwrite
from .ranges import suggestion_box, table_ranges


class FileTable(NamedTuple):
    """A file's samples as the engine takes them. ``options`` hold arrays in place of the names that flags gave."""

    points: Columns
    values: Columns
    options: dict[str, Any]
    origin: Origin
    samples: FileSamples
    reading: ReadOptions


def flag_options(arguments: Namespace, kind: type[Settings]) -> dict[str, Any]:
    """The options that flags gave, checked as far as they can be before a file is read."""
    options = given(arguments, kind)
    options |= {name: False for name in ("groups", "discrete") if options.get(name, "").lower() in ("none", "off")}
    queries = options.get("queries", "auto")
    if queries not in PLACEMENTS:
        if not Path(queries).exists():
            raise InputError(f"--queries must be {', '.join(PLACEMENTS)} or a file, and there is no file {queries}")
        refuse_to_overwrite(queries, arguments.out)
    if "target_error" in options:
        options["target_error"] = parse_target_error(options["target_error"])
    if "candidates" in options:
        refuse_to_overwrite(options["candidates"], arguments.out)
    if "bounds" in options:
        options["bounds"] = table_ranges(options["bounds"])
    kind(**{name: value for name, value in options.items() if name not in ("queries", "bounds")})
    return options


def for_inputs(
    options: dict[str, Any], inputs: Columns, reading: ReadOptions | None = None, samples: FileSamples | None = None
) -> dict[str, Any]:
    """The options with the files of queries and candidates read, and with a row of ``bounds`` for each input."""
    options, reading = dict(options), reading or ReadOptions()
    if options.get("queries", "auto") not in PLACEMENTS:
        options["queries"] = read_queries(options["queries"], inputs.names, reading, dict(inputs.categories), samples)
    if "candidates" in options:
        categories = dict(inputs.categories)
        options["candidates"] = read_queries(options["candidates"], inputs.names, reading, categories, samples)
    if "bounds" in options:
        options["bounds"] = suggestion_box(options["bounds"], inputs, reading)
    return options


def file_table(arguments: Namespace, options: dict[str, Any]) -> FileTable:
    column = options.get("groups")
    samples, points, reading = read_table(
        arguments, column or None, options.get("discrete") or None, limits.INPUTS, own_rows=True
    )
    options = for_inputs(options, points, reading, samples)
    if column is not False:
        options["groups"] = samples.groups
    if samples.discrete:
        options["discrete"] = samples.discrete
    values = as_values(samples.values, len(samples.points), finite=False)._replace(names=samples.outputs)
    origin = Origin(
        samples.notes, samples.rows, samples.dropped, samples.place, samples.unused, samples.labels, samples.failed
    )
    return FileTable(points, values, options, origin, samples, reading)

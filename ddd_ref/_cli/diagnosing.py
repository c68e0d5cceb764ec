"""The commands ``run``, ``demo``, ``function``, ``sweep`` and ``plot``."""

import dataclasses
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._api import on_functions, on_scales
from .._base import limits
from .._base.checks import Columns, whole_number
from .._base.files import writable_folder, write_whole
from .._base.settings import PLACEMENTS, FunctionSettings, TableSettings
from .._examples.functions import BUILT_IN, named_function
from .._examples.reactor import reactor
from .._examples.terrain import terrain
from .._execution.checkpoint import discard_checkpoint
from .._execution.ledger import TABLE
from .._execution.locking import holding
from .._geometry.registry import logger
from .._path.function_columns import named_box
from .._path.own_rows import diagnose_outputs
from .._path.tables import diagnose_columns
from .._reading.read_options import items
from .._results.report import coordinates
from .._results.result import Diagnosis, json_text, load
from ..protocol import FloatArray, InputError
from .arguments import CHECKPOINT, naming_lost_rows, refuse_to_overwrite, running, save
from .console import notice, progress_bar
from .ranges import numbers, table_ranges
from .tables import file_table, flag_options, for_inputs


def _run_and_save(arguments: Namespace, diagnose: Callable[..., Diagnosis]) -> tuple[Diagnosis, list[Path]]:
    """The result, and the files that were written. The user's function may change the working folder."""
    folder = arguments.out and arguments.out.absolute()
    if folder is not None:
        writable_folder(folder)
    # The evaluations of a budget are a result too, so they are kept beside the others, and stay.
    budgeted = getattr(arguments, "budget", None) is not None
    unfinished = None if folder is None or budgeted else folder / CHECKPOINT
    bar = progress_bar("trial", arguments.quiet, first="evaluation" if budgeted else None)
    try:
        with running(arguments) as how, bar as progress:
            diagnosis = diagnose(**how, progress=progress, checkpoint=unfinished or folder)
    except InputError:
        if unfinished is not None and not any(unfinished.glob("trial-*")):
            discard_checkpoint(unfinished)
        raise
    written = [] if folder is None else save(diagnosis, folder, arguments.typed) + [folder / TABLE] * budgeted
    if unfinished is not None:
        discard_checkpoint(unfinished)
    return diagnosis, written


def _carry_out(arguments: Namespace, diagnose: Callable[..., Diagnosis]) -> int:
    """Run ``diagnose`` with the options for running, then save and report."""
    if arguments.require == "target" and "spacings" in arguments:
        raise InputError("--require target is about a region, which a sweep does not have")
    if arguments.require == "target" and "target_error" not in arguments:
        raise InputError("--require target needs --target-error")
    with holding(folder := arguments.out):
        diagnosis, written = _run_and_save(arguments, diagnose)
    print(json_text(diagnosis.to_dict()).rstrip() if arguments.json else diagnosis, flush=True)
    if written and not arguments.quiet:
        notice(f"Wrote {', '.join(path.name for path in written)} to {folder}")
    return int(bool(arguments.require) and _falls_short(diagnosis, arguments.require))


def _falls_short(diagnosis: Diagnosis, required: str) -> bool:
    """Tell of each output that does. One that was given no target cannot miss it."""
    if required == "target":
        short = [output for output in diagnosis.outputs if output.region and output.region.meets_target is False]
        for output in short:
            notice(f"{output.name} misses its target.")
        return bool(short)
    for output in diagnosis.outputs:
        if output.verdict != required:
            notice(f"{output.name} is {output.verdict}, not {required}.")
        if output.reduced and output.reduced.verdict != output.verdict:
            notice(
                f"--require is about all inputs, in which {output.name} is {output.verdict}. In "
                f"{coordinates(output.reduced)} alone it is {output.reduced.verdict}: see reduced.verdict in --json."
            )
    return any(output.verdict != required for output in diagnosis.outputs)


def run(arguments: Namespace) -> int:
    options = flag_options(arguments, TableSettings)
    refuse_to_overwrite(arguments.file, arguments.out)
    table = file_table(arguments, options)

    def diagnose(backend: str, rng: int, **how: Any) -> Diagnosis:
        with naming_lost_rows(table.samples):
            found = diagnose_outputs(table.points, table.values, backend, rng, table.options | how, table.origin)
        # The diagnosis may take up a column that the reader had put aside, and then drops the note on it.
        for note in table.samples.notes if arguments.json else ():
            if note in found.notes:
                notice(note)
        return dataclasses.replace(found, settings=found.settings | {"groups": options.get("groups")})

    return _carry_out(arguments, diagnose)


def demo(arguments: Namespace) -> int:
    is_terrain = arguments.case == "terrain"
    options = ({"first_size": 256} if is_terrain else {}) | flag_options(arguments, TableSettings)
    points, values = terrain() if is_terrain else reactor()
    if options.get("groups") or options.get("discrete"):
        raise InputError("the demo has no column for --groups or --discrete")
    options = for_inputs(options, points)
    return _carry_out(
        arguments, lambda backend, rng, **how: diagnose_columns(points, values, backend, rng, options | how)
    )


def _for_each_input(entries: FloatArray, arguments: Namespace, flag: str) -> FloatArray:
    dim = arguments.dim
    if dim is None and len(entries) == 1:
        if arguments.function.lower() not in BUILT_IN:
            raise InputError(f"say how many inputs the function has: give --dim, or an entry for each in {flag}")
        dim = 2
    most = limits.INPUTS if "budget" in arguments else limits.DIMENSIONS
    dim = whole_number(len(entries) if dim is None else dim, "--dim", 1, most)
    if len(entries) not in (1, dim):
        raise InputError(f"{flag} has {len(entries)} entries, but --dim is {dim}")
    return np.resize(entries, (dim, entries.shape[1]))


def function(arguments: Namespace) -> int:
    if arguments.refine_model:
        arguments.refine = "model"
    if "log" in arguments:
        arguments.log = [int(item) - 1 if item.isdecimal() and int(item) else item for item in items(arguments.log)]
    options = flag_options(arguments, FunctionSettings)
    if arguments.bounds is None and ":" in arguments.function:
        raise InputError("your own function needs --bounds, such as 0:1,300:900")
    ranges = table_ranges(arguments.bounds or "-12.5:12.5")
    if isinstance(ranges, dict) and arguments.dim not in (None, len(ranges)):
        raise InputError(f"--bounds has {len(ranges)} entries, but --dim is {arguments.dim}")
    if options.get("queries", "auto") not in PLACEMENTS:  # Importing the function may change the working folder.
        options["queries"] = str(Path(options["queries"]).absolute())

    def diagnose(**how: Any) -> Diagnosis:
        f = named_function(arguments.function)
        bounds = ranges if isinstance(ranges, dict) else _for_each_input(ranges, arguments, "--bounds")
        box, names = named_box(bounds)
        chosen = for_inputs(options, Columns(box.T, names))
        if "budget" in options and arguments.out is None:
            logger.info("Without --out, the evaluations are not kept.")
        return on_functions.diagnose_function(f, bounds, **chosen | how)

    return _carry_out(arguments, diagnose)


def sweep(arguments: Namespace) -> int:
    options = flag_options(arguments, FunctionSettings)
    spacings = numbers(arguments.spacings, "--spacings", "0.1:300", 2).ravel()
    center = numbers(arguments.center, "--center", "0 or 0.5,600", 1)

    def diagnose(**how: Any) -> Diagnosis:
        f, middle = named_function(arguments.function), _for_each_input(center, arguments, "--center")[:, 0]
        return on_scales.sweep(f, middle, spacings, boxes=arguments.boxes, **options | how)

    return _carry_out(arguments, diagnose)


def plot(arguments: Namespace) -> int:
    from .._results.figure import image_bytes

    diagnosis = load(arguments.result)
    target = arguments.out or (arguments.result if arguments.result.is_dir() else arguments.result.parent)
    if target.is_dir() or not target.suffix:
        target /= "rates.png"
    form = target.suffix[1:].lower()
    if form not in ("png", "pdf", "svg", "html"):
        raise InputError(f"--out must end in .png, .pdf, .svg or .html, not {target.suffix}")
    writable_folder(target.parent)
    try:
        content = diagnosis.to_html().encode() if form == "html" else image_bytes(diagnosis.figure(), form)
    except (ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"{arguments.result} is damaged: its parts do not fit together ({error})") from None
    write_whole({target: content})
    notice(f"Wrote {target}")
    return 0

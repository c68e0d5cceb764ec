"""Where the commands get their model from, and the commands ``fit`` and ``grid``."""

import dataclasses
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path

from .._api.grid import writer_for
from .._api.model import Model
from .._api.recipe import Recipe, read_model
from .._base.files import writable_folder
from .._base.seeds import as_seed
from .._base.settings import TableSettings
from .._base.targets import parse_target_error
from .._base.text import number, printable
from .._geometry.registry import logger
from .._model.held import Fitted, Joined
from .._reading.new_points import Expected
from .._reading.new_rows import original_name
from .._reading.objects.numeric import Clock
from .._results.result import json_text
from ..protocol import InputError
from .arguments import given, naming_lost_rows
from .console import progress_bar
from .ranges import numbers, table_ranges
from .tables import file_table, flag_options

_SUFFIX = ".ddd"


def check_target(target: Path, *sources: str) -> None:
    """Refuse, before any work, an ``--out`` that is an input or cannot be written."""
    if target.exists() and not target.is_file():
        raise InputError(f"--out must name a file, and {target} is a folder or a device")
    for source in sources:
        if source != "-" and target.exists() and Path(source).exists() and target.samefile(source):
            raise InputError(f"--out {target} would overwrite the input {source}; choose another name")
    writable_folder(target.parent)


def _of_file(arguments: Namespace) -> tuple[Recipe, Callable[[], Fitted | Joined]]:
    others = [
        flag for flag in ("inputs", "outputs", "log", "sigma", "linear", "seed") if getattr(arguments, flag, None)
    ]
    for flag in [*given(arguments, TableSettings), *others]:
        raise InputError(f"{arguments.file} is fitted already, so --{flag.replace('_', '-')} does not apply to it")
    recipe, fitted = read_model(Path(arguments.file), arguments.threads)
    return recipe, lambda: fitted


def recipe_of(arguments: Namespace) -> tuple[Recipe, Callable[[], Fitted | Joined]]:
    """Read a table or a model's file. The fit is left for later, so that other faults are found before it."""
    if Path(arguments.file).suffix.lower() == _SUFFIX:
        return _of_file(arguments)
    points, values, options, origin, samples, reading = file_table(arguments, flag_options(arguments, TableSettings))
    names = [original_name(name, reading) for name in points.names]
    logged = [j for j, name in enumerate(names) if name != points.names[j]]
    clocks = {name: clock for name in names if (clock := Clock.of(samples.units.get(name)))}
    expected = Expected(names, [], [], logged, samples.categories, clocks, samples.units)
    how = as_seed(arguments.seed), arguments.linear, len(values.names) == 1, dataclasses.asdict(reading)
    recipe = Recipe(points, values, origin, expected, options | {"sigma": samples.sigma}, *how, samples.decimal)

    def fitted() -> Fitted | Joined:
        with naming_lost_rows(samples), progress_bar("trial", arguments.quiet) as progress:
            return recipe.fit(arguments.backend, threads=arguments.threads, progress=progress)

    return recipe, fitted


def model_of(arguments: Namespace) -> Model:
    recipe, fitted = recipe_of(arguments)
    model = Model(recipe.kept(), fitted())
    for note in model.notes:
        logger.info("%s", note)
    return model


def fit(arguments: Namespace) -> int:
    if arguments.out.suffix.lower() != _SUFFIX:
        raise InputError(f"--out must end in {_SUFFIX}, by which the other commands know a model's file")
    check_target(arguments.out, arguments.file)
    (model := model_of(arguments)).save(arguments.out)
    errors = list(zip(model.outputs, model.errors, strict=True))
    if arguments.json:
        outputs = [{"name": name, "model_error": dataclasses.asdict(error)} for name, error in errors]
        print(json_text({"inputs": model.inputs, "outputs": outputs}).rstrip())
    else:
        for name, error in errors:
            print(printable(f"The model of {name!r} has an error of {number(error.estimate)} at a new row."))
    logger.info("Wrote %s, which contains the table.", arguments.out)
    return 0


def grid(arguments: Namespace) -> int:
    writer_for(arguments.out, arguments.crs)
    check_target(arguments.out, arguments.file)
    options = {
        "spacing": arguments.spacing and numbers(arguments.spacing, "--spacing", "50 or 0.1,20", 1)[:, 0].tolist(),
        "bounds": arguments.box and table_ranges(arguments.box),
        "target_error": arguments.target and parse_target_error(arguments.target),
    }
    model = model_of(arguments)
    with progress_bar("node", arguments.quiet) as progress:
        found = model.grid(**options, norm=arguments.power, noise=arguments.noise, progress=progress)
    found.save(arguments.out, crs=arguments.crs)
    shape, share = [len(axis) for axis in found.axes], float(found.supported.mean())
    if arguments.json:
        print(
            json_text({"inputs": found.inputs, "outputs": found.outputs, "shape": shape, "supported": share}).rstrip()
        )
    else:
        print(f"{repr(found)[1:-1]}. The data support {share:.0%} of it.")
    logger.info("Wrote %s", arguments.out)
    return 0

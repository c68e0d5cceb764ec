"""The commands, their flags and their help."""

import argparse
import dataclasses
import re
import shlex
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any, NoReturn

from .._base.settings import Automatic, FunctionSettings, TableSettings
from .._base.text import printable
from .._method.validating import MOST_SAMPLES
from .._reading import ReadOptions
from .._version import __version__
from . import backends, diagnosing, models, predicting, reproducing

_ABOUT = "Is your data sampled densely enough to tell features from noise, and at what scale?"
_EXAMPLES = """examples:
  ddd-ref demo --out terrain
  ddd-ref run runs.csv --inputs pressure,temperature --outputs yield
  ddd-ref predict runs.csv --at new.csv

exit status: 0 done, 1 a validation or --require failed, 2 bad input, 3 the machine or cluster failed"""
_FILE = "CSV or other text, a workbook, Parquet, NumPy, MATLAB, HDF5, netCDF, GeoTIFF, LAS or LAZ; - is standard input"
_FUNCTION = "griewank, ackley, paraboloid, noise, or your own as module:name or file.py:name"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would become ambiguous when a flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"ddd-ref: error: {printable(message)} (see {self.prog} --help)\n")


def _add_options(parser: argparse.ArgumentParser, title: str, kind: type, only: Collection[str] = ()) -> None:
    """Add a flag for each field, or for ``only`` some. A flag that is not given sets no attribute."""
    group = parser.add_argument_group(title)
    for field in (field for field in dataclasses.fields(kind) if field.name in only or not only):
        about = field.metadata
        shown = {True: "yes", False: "no"}[field.default] if isinstance(field.default, bool) else field.default
        shown = f"automatic, at most {shown}" if isinstance(shown, Automatic) else shown
        text = about["help"] + f" (default: {shown})" * (field.default is not None)
        how: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
        if about["parse"] is not None:
            how = {"type": about["parse"], "metavar": about["metavar"]}
        group.add_argument("--" + field.name.replace("_", "-"), default=argparse.SUPPRESS, help=text, **how)


def _add_backend(group: Any) -> None:
    group.add_argument(
        "--backend", default="auto", metavar="B", help="auto (the default), numba, scipy or delaunaysparse"
    )


def _add_running(parser: argparse.ArgumentParser, trials: bool = True) -> Any:
    group = parser.add_argument_group("running")
    group.add_argument(
        "--seed", type=int, default=0, metavar="S", help="the same seed gives the same result (default: 0)"
    )
    group.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    group.add_argument("--json", action="store_true", help="print only the result, as JSON")
    group.add_argument("--quiet", action="store_true", help="show no progress bar or notices")
    if trials:
        _add_backend(group)
        group.add_argument(
            "--dask", metavar="ADDRESS", help="run the trials on this Dask scheduler; 'local' starts one"
        )
    return group


def _add_diagnosis(parser: argparse.ArgumentParser, settings: type) -> None:
    group = _add_running(parser)
    group.add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write report.html, result.json, rates.csv and rates.png; a stopped run resumes",
    )
    group.add_argument(
        "--require",
        choices=["resolved", "target"],
        help="exit with status 1 unless every output is resolved, or meets --target-error over its region",
    )
    _add_options(parser, "method", settings)


def _add_noise(parser: argparse.ArgumentParser) -> None:
    about = "state the error against the function itself, and not against one more reading"
    parser.add_argument("--no-noise", dest="noise", action="store_false", help=about)


def _add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--linear", action="store_true", help="use the interpolant that the headline of run is about")
    parser.add_argument("--sigma", metavar="A,B", help="the column of known standard errors, or one for each output")
    _add_options(parser, "reading", ReadOptions)
    _add_backend(_add_running(parser, trials=False))
    _add_options(parser, "method", TableSettings, ["groups", "discrete", "rescale", "merge_distance"])


def _build() -> argparse.ArgumentParser:
    parser = _Parser(prog="ddd-ref", description=_ABOUT, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"ddd-ref {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(run: Callable[[argparse.Namespace], int], about: str, *examples: str) -> argparse.ArgumentParser:
        epilog = "\n  ".join(["examples:", *(f"ddd-ref {run.__name__} {example}".rstrip() for example in examples)])
        sub = commands.add_parser(
            run.__name__, help=about, description=f"{about[0].upper()}{about[1:]}.", epilog=epilog
        )
        sub.set_defaults(command=run)
        return sub

    sub = command(
        diagnosing.run,
        "diagnose a table of samples",
        "runs.csv",
        "runs.csv --inputs x,y --outputs z --out report",
        "runs.csv --target-error 0.01 --suggest 20",
    )
    sub.add_argument("file", metavar="FILE", help=_FILE)
    _add_options(sub, "reading", ReadOptions)
    _add_diagnosis(sub, TableSettings)

    sub = command(models.fit, "fit a model to a table, and save it", "runs.csv --out wing.ddd")
    sub.add_argument("file", metavar="FILE", help=_FILE)
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help="the model's file, ending in .ddd")
    _add_model(sub)

    sub = command(
        predicting.predict,
        "predict a table's outputs at new points, with intervals",
        "runs.csv --at new.csv",
        "wing.ddd --at new.csv --out predicted.csv",
    )
    sub.add_argument("file", metavar="FILE", help=f"a model's .ddd file, or a table: {_FILE}")
    sub.add_argument("--at", required=True, metavar="FILE", help="the new points, in any of these formats")
    sub.add_argument("--out", type=Path, metavar="FILE", help="write the new table here (default: standard output)")
    _add_noise(sub)
    _add_model(sub)

    sub = command(
        models.grid,
        "write a model's map or lookup table",
        "survey.csv --out map.tif --spacing 50 --crs EPSG:32611",
        "wing.ddd --out table.csv --target-error 0.01 --norm inf",
    )
    sub.add_argument("file", metavar="FILE", help=f"a model's .ddd file, or a table: {_FILE}")
    sub.add_argument("--out", type=Path, required=True, metavar="FILE", help="a .tif, .nc or .csv file")
    sub.add_argument("--spacing", metavar="H,...", help="one step, or one for each input (default: as the data's)")
    about = "one range for all inputs, one each, or NAME=LOW:HIGH for some (default: those of the samples)"
    sub.add_argument("--bounds", dest="box", metavar="LOW:HIGH,...", help=about)
    sub.add_argument("--target-error", dest="target", metavar="E", help="find few breakpoints that meet this error")
    sub.add_argument("--norm", dest="power", type=float, default=2.0, metavar="P", help="the target's, up to inf")
    sub.add_argument("--crs", metavar="CODE", help="the projection, such as EPSG:32611 (default: the file's own)")
    _add_noise(sub)
    _add_model(sub)

    sub = command(diagnosing.demo, "diagnose real terrain, or simulation runs", "", "runs", "--out terrain")
    sub.add_argument(
        "case",
        nargs="?",
        choices=["terrain", "runs"],
        default="terrain",
        help="terrain: 138,632 heights on a grid (default); runs: 300 simulated runs in 12 inputs, of which 3 matter",
    )
    _add_diagnosis(sub, TableSettings)

    sub = command(
        diagnosing.function,
        "diagnose a function that can be sampled",
        "griewank --dim 3",
        "model.py:drag --bounds 0:1,300:900 --samples 2000 --trials 20 --no-vectorized",
        "model.py:drag --bounds 0:1,300:900 --budget 300 --out drag",
    )
    sub.add_argument("function", metavar="FUNCTION", help=_FUNCTION)
    sub.add_argument(
        "--bounds",
        metavar="LOW:HIGH,...",
        help="one range for all inputs, one each, or NAME=LOW:HIGH for each (built-ins: -12.5:12.5)",
    )
    sub.add_argument("--dim", type=int, metavar="D", help="the number of inputs, if there is one range (built-ins: 2)")
    sub.add_argument("--refine-model", action="store_true", help="as --refine, for the error of the model of predict")
    _add_diagnosis(sub, FunctionSettings)

    sub = command(diagnosing.sweep, "find the scales at which a function is resolved", "griewank --spacings 0.1:300")
    sub.add_argument("function", metavar="FUNCTION", help=_FUNCTION)
    sub.add_argument("--spacings", required=True, metavar="FINE:COARSE", help="the range of spacings to cover")
    sub.add_argument(
        "--center", default="0", metavar="X,...", help="one number for all inputs, or one each (default: 0)"
    )
    sub.add_argument("--dim", type=int, metavar="D", help="the number of inputs, if --center has one (built-ins: 2)")
    sub.add_argument("--boxes", type=int, metavar="N", help="default: the fewest that leave no gap")
    _add_diagnosis(sub, FunctionSettings)

    sub = command(reproducing.reproduce, "run the paper's experiments", "", "--only sweep --out sweeps")
    sub.add_argument("--out", type=Path, default=Path("reproduction"), metavar="DIR", help="default: reproduction")
    sub.add_argument(
        "--only", metavar="A,B", help="noise, griewank, ackley, sweep, fusion, lidar, or one such as sweep-3"
    )
    sub.add_argument("--lidar", metavar="FILE", help="the paper's lidar sample, for its static study")
    sub.add_argument("--trials", type=int, metavar="N", help="default: as published")
    _add_running(sub)

    sub = command(backends.validate, "check every backend's answers on a table", "runs.csv")
    sub.add_argument("file", metavar="FILE", help=_FILE)
    sub.add_argument("--queries", metavar="FILE", help="default: 500 points inside and outside the hull")
    sub.add_argument(
        "--max-samples",
        type=int,
        default=MOST_SAMPLES,
        metavar="N",
        help="use a subset above this (default: %(default)s)",
    )
    _add_options(sub, "reading", ReadOptions)
    _add_running(sub, trials=False)

    sub = command(backends.backends, "list the backends, or time them on a table", "", "runs.csv", "--measure")
    sub.add_argument("file", nargs="?", metavar="FILE", help="time each backend on this table's diagnosis")
    sub.add_argument(
        "--time-limit",
        type=float,
        default=backends.TIME_LIMIT,
        metavar="S",
        help="the seconds that each backend may take on FILE (default: %(default)g)",
    )
    _add_options(sub, "reading", ReadOptions)
    sub.add_argument(
        "--measure", action="store_true", help="time them on this machine, and save that for --backend auto"
    )

    sub = command(
        diagnosing.plot,
        "turn a saved result into a figure or a report",
        "report/result.json --out rates.pdf",
        "report/result.json --out report.html",
    )
    sub.add_argument("result", type=Path, metavar="RESULT", help="a result.json, or its folder")
    sub.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="a .png, .pdf or .svg figure, or an .html report (default: rates.png beside the result)",
    )
    return parser


def _as_typed(argv: Sequence[str]) -> str:
    """The command as a report shows it. ``--out`` and ``--dask`` are left out, since the report may be passed on."""
    private = ("--out", "--dask")
    pairs = zip(["", *argv], argv, strict=False)
    return shlex.join(["ddd-ref", *(b for a, b in pairs if a not in private and b.partition("=")[0] not in private)])


def parse_arguments(argv: Sequence[str]) -> argparse.Namespace:
    # argparse would take the value in ``--bounds -5:5`` for a flag.
    words: list[str] = []
    for word in argv:
        if words and re.fullmatch(r"--[a-z-]+", words[-1]) and re.match(r"-[\d.]", word):
            words[-1] += "=" + word
        else:
            words.append(word)
    parser = _build()
    if not words:
        parser.exit(2, parser.format_help())
    arguments = parser.parse_args(words)
    arguments.typed = _as_typed(argv)
    return arguments

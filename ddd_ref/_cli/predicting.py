"""The command ``predict``."""

import csv
import itertools
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from .._base.files import write_whole
from .._base.text import inert, printable
from .._geometry.registry import logger
from .._model.held import Fitted, Joined
from .._reading import ReadOptions
from .._reading.new_cells import Cells
from .._reading.new_rows import NewRows, Wanted, new_rows, new_table
from .._results.gaps import count_gaps, gap_notices
from .._results.prediction import Prediction
from .._results.result import json_text
from .._results.tally import Tally
from ..protocol import BoolArray, FloatArray, InputError
from .arguments import given
from .console import notice, progress_bar
from .models import check_target, recipe_of

_PARTS = ("predicted", "low", "high", "error")
_TEXT_SUFFIXES = ("", ".csv", ".tsv", ".txt", ".dat")
_BLOCK_CELLS = 2**19  # that are held as text at once, at about 70 bytes each


def _check_files(arguments: Namespace) -> None:
    if arguments.file == arguments.at == "-":
        raise InputError("only one of the two tables can come from standard input")
    if arguments.out is not None:
        if (suffix := arguments.out.suffix).lower() not in _TEXT_SUFFIXES:
            raise InputError(f"predict writes text, so --out must end in .csv, .tsv, .txt or .dat, not {suffix}")
        check_target(arguments.out, arguments.file, arguments.at)
    elif arguments.json:
        raise InputError("--json prints the summary in place of the table, so it needs --out for the table")


def _added_names(header: list[str], outputs: list[str]) -> list[str]:
    """If the table has any of these names already, as an earlier prediction does, they all get a number."""
    names = []
    for output in outputs:
        names += [f"{output}_{part}" for part in _PARTS]
        names.append("supported" if len(outputs) == 1 else f"{output}_supported")
    taken = {name.strip().casefold() for name in header}
    choices = ([inert(f"{name}_{k}" if k > 1 else name) for name in names] for k in itertools.count(1))
    return next(choice for choice in choices if taken.isdisjoint(map(str.casefold, choice)))


def _added_cells(found: Prediction, decimal: str) -> Iterator[tuple[str, ...]]:
    columns = []
    for k in range(found.values.shape[1]):
        for part in (found.values, found.low, found.high, found.error):
            columns.append([repr(x).replace(".", decimal) if x == x else "NaN" for x in part[:, k].tolist()])
        columns.append(["true" if is_supported else "false" for is_supported in found.supported[:, k].tolist()])
    return zip(*columns, strict=True)


def _lines(rows: list[list[str]], cells: Cells) -> str:
    # The writer quotes only the characters of its own line end, so that has both kinds until the rows are joined.
    lines: list[str] = []
    csv.writer(SimpleNamespace(write=lines.append), delimiter=cells.delimiter, lineterminator="\r\n").writerows(rows)
    return "".join(f"{line[:-2]}\n" for line in lines)


def _spread(rows: FloatArray | BoolArray, filled: BoolArray) -> FloatArray:
    """The first rows, placed where ``filled`` is True, with NaN in the other places."""
    spread = np.full((len(filled), *rows.shape[1:]), np.nan)
    spread[filled] = rows[: np.count_nonzero(filled)]
    return spread


def _table_text(
    fitted: Fitted | Joined, new: NewRows, cells: Cells, tally: Tally, noise: bool, progress: Callable[[int, int], None]
) -> Iterator[str]:
    """The new table in blocks of rows. Each block is predicted, and counted in ``tally``, when it is asked for."""
    header = cells.header + _added_names(cells.header, tally.outputs)
    yield _lines([header], cells)
    own, blank, done, causes = cells.rows(), [""] * len(cells.header), 0, Counter[str]()
    while rows := list(itertools.islice(own, max(_BLOCK_CELLS // len(header), 1))):
        filled = np.array([bool(row) for row in rows])
        points = _spread(new.points[done:], filled)
        found = Prediction(*fitted.assess(points, noise))
        tally.add(found, {k: _spread(values[done:], filled) for k, values in new.truths.items()})
        gaps = ((cause, _spread(holds[done:], filled) == 1) for cause, holds in new.gaps)
        causes.update(count_gaps(found.values, itertools.chain(gaps, fitted.gaps(points))))
        pairs = zip(rows, _added_cells(found, cells.decimal), strict=True)
        yield _lines([[*(row or blank), *added] for row, added in pairs], cells)
        progress(done := done + int(filled.sum()), len(new.points))
    for text in gap_notices(causes, tally.rows):
        logger.warning("%s", text)


def _write(blocks: Iterator[str], target: Path | None) -> None:
    if target is not None:
        write_whole({target: (block.encode(errors="backslashreplace") for block in blocks)})
        return
    for block in blocks:
        if sys.stdout.isatty():  # A terminal would obey the control characters in a cell.
            sys.stdout.write("\n".join("\t".join(map(printable, line.split("\t"))) for line in block.split("\n")))
        elif hasattr(sys.stdout, "buffer"):  # Redirected on Windows, the text layer would write a code page.
            sys.stdout.buffer.write(block.encode(errors="backslashreplace"))
        else:
            sys.stdout.write(block)


def predict(arguments: Namespace) -> int:
    _check_files(arguments)
    (recipe, fit), target = recipe_of(arguments), arguments.out
    (_, values, origin, expected), reading = recipe[:4], ReadOptions(**recipe.reading | given(arguments, ReadOptions))
    labels = itertools.chain(*expected.categories.values(), *(words or () for _, words in origin.labels.values()))
    with new_table(arguments.at, reading, set(labels)) as opened:
        cells, fitted = opened.cells(recipe.decimal), fit()
        columns = fitted.inputs, fitted.needed, fitted.optional, fitted.categories
        new = new_rows(opened, Wanted(*columns, values.names, expected.file_units, origin.unused))
        for note in [*fitted.notes, *(f"{arguments.at}: {note}" for note in new.notes)]:
            logger.info("%s", note)
        if target is not None and target.suffix.lower() == ".tsv":
            cells = cells._replace(delimiter="\t")
        tally = Tally(values.names, fitted.errors)
        with progress_bar("row", arguments.quiet) as progress:
            _write(_table_text(fitted, new, cells, tally, arguments.noise, progress), target)
    if target is not None:
        print(json_text(tally.to_dict()).rstrip() if arguments.json else tally, flush=True)
        logger.info("Wrote %s", target)
    elif not arguments.quiet:
        for line in str(tally).splitlines():
            notice(line)
    return 0

"""What the commands that run trials share: turning flags into options, and saving results."""

import contextlib
import dataclasses
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._base import limits
from .._base.checks import Columns, TooFewSamples, as_points
from .._base.files import write_whole
from .._base.text import csv_text
from .._reading import FileSamples, ReadOptions, read_samples
from .._results.report import level_records, suggested_points
from .._results.result import Diagnosis, json_text
from ..protocol import InputError
from .cluster import dask_client
from .console import stdout_kept_clean

CHECKPOINT = "unfinished"


def given(arguments: Namespace, kind: type) -> dict[str, Any]:
    """The flags that were given, of those that ``kind`` declares."""
    return {field.name: getattr(arguments, field.name) for field in dataclasses.fields(kind) if field.name in arguments}


@contextlib.contextmanager
def naming_lost_rows(samples: FileSamples) -> Iterator[None]:
    """If there are too few samples, say which columns' missing values caused rows to be left out."""
    try:
        yield
    except TooFewSamples as error:
        if samples.why_dropped is None:
            raise
        raise InputError(f"{error}. {samples.why_dropped} Choose fuller columns with --inputs and --outputs.") from None


def read_table(
    arguments: Namespace,
    groups: str | None = None,
    discrete: str | None = None,
    most_inputs: int = limits.DIMENSIONS,
    own_rows: bool = False,
) -> tuple[FileSamples, Columns, ReadOptions]:
    options = ReadOptions(**given(arguments, ReadOptions))
    samples = read_samples(arguments.file, options, groups, discrete, own_rows, getattr(arguments, "sigma", None))
    with naming_lost_rows(samples):
        return (
            samples,
            Columns(as_points(samples.points, most_inputs).array, samples.inputs, samples.categories),
            options,
        )


@contextlib.contextmanager
def running(arguments: Namespace) -> Iterator[dict[str, Any]]:
    """The options that say how trials run."""
    with stdout_kept_clean(), dask_client(arguments.dask, arguments.threads) as client:
        yield {
            "backend": arguments.backend,
            "rng": arguments.seed,
            "threads": arguments.threads,
            "executor": client,
        }


def save(diagnosis: Diagnosis, folder: Path, command: str, drawn: Diagnosis | None = None) -> list[Path]:
    """Write all files of a result, or none. The figure shows ``drawn`` if that is given."""
    from .._results.figure import image_bytes
    from .._results.page import page_html

    records = level_records(diagnosis)
    files = {
        folder / "result.json": json_text(diagnosis.to_dict()).encode(),
        folder / "rates.csv": csv_text(list(records[0]), (record.values() for record in records)).encode(),
        folder / "rates.png": image_bytes((drawn or diagnosis).figure()),
        folder / "report.html": page_html(diagnosis, command).encode(),
    }
    if diagnosis.suggestions:
        files[folder / "suggestions.csv"] = csv_text(diagnosis.inputs, suggested_points(diagnosis)).encode()
    write_whole(files)
    return list(files)


def refuse_to_overwrite(source: str, folder: Path | None) -> None:
    if folder is not None and Path(source).resolve() in [
        (folder / name).resolve() for name in ("rates.csv", "suggestions.csv", "report.html")
    ]:
        raise InputError(f"--out {folder} could overwrite {source}; choose another folder")

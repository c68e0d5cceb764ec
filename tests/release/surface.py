"""List what the importable ddd_ref offers. Run as a program on a release, it prints the record that pins it."""

import argparse
import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
import typing
from pathlib import Path
from unittest import mock

import numpy as np

import ddd_ref
from ddd_ref import protocol
from ddd_ref._cli import main

POINTS = np.random.default_rng(0).random((400, 2))


def parameters(name, function):
    """A parameter that can be given by position keeps that position."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        where = "" if parameter.kind in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD) else f" at {place}"
        yield f"{name}({parameter.name}{where})"
        if parameter.default is not parameter.empty:
            yield f"{name}({parameter.name}={parameter.default!r})"


def classes_in(annotation):
    if dataclasses.is_dataclass(annotation):
        yield annotation
    for part in typing.get_args(annotation):
        yield from classes_in(part)


def members(name, thing):
    yield name
    if isinstance(thing, int):
        yield f"{name} = {thing}"
    elif inspect.isfunction(thing):
        yield from parameters(name, thing)
    elif inspect.isclass(thing):
        yield from (f"{name} is a {base.__name__}" for base in thing.__mro__[1:-1])
        for attribute in dir(thing):
            if attribute == "_repr_html_" or not (attribute.startswith("_") or hasattr(ValueError, attribute)):
                member = getattr(thing, attribute)
                yield f"{name}.{attribute}"
                if inspect.isfunction(member) or inspect.ismethod(member):
                    yield from parameters(f"{name}.{attribute}", member)
        for field in dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ():
            yield f"{name}.{field.name}"
            for inner in classes_in(field.type):
                yield from members(f"{name}.{field.name}", inner)


def names():
    for module in (ddd_ref, protocol):
        for name in module.__all__:
            yield from members(f"{module.__name__}.{name}", getattr(module, name))
    for made_by_backends in (protocol.Request, protocol.Location):
        yield from parameters(made_by_backends.__name__, made_by_backends)
    model = ddd_ref.fit(POINTS[:30], POINTS[:30, 0], backend="scipy", rng=0)
    yield from (f"ddd_ref.Model.{name}" for name in dir(model) if not name.startswith("_"))


def options():
    """The keywords of each call, whether its signature names them or they are gathered in ``**options``."""
    calls = {
        "diagnose": (POINTS, POINTS[:, 0]),
        "diagnose_function": (abs, [[0, 1]]),
        "fit": (POINTS, POINTS[:, 0]),
        "sweep": (abs, [0], [0.1, 1]),
    }
    for name, arguments in calls.items():
        named = inspect.signature(getattr(ddd_ref, name)).parameters.values()
        yield from (f"{name}: {parameter.name}" for parameter in named if parameter.kind is parameter.KEYWORD_ONLY)
        try:
            getattr(ddd_ref, name)(*arguments, qqqq=1)
        except ddd_ref.InputError as error:
            yield from (f"{name}: {option}" for option in str(error).partition("the options are ")[2].split(", "))


def flags():
    parsers = []

    def caught(parser, words):
        parsers.append(parser)
        raise SystemExit

    with mock.patch.object(argparse.ArgumentParser, "parse_args", caught), contextlib.suppress(SystemExit):
        main(["demo"])
    (commands,) = (action.choices for action in parsers[0]._actions if isinstance(action.choices, dict))
    for command, parser in {"ddd-ref": parsers[0], **commands}.items():
        for action in parser._actions:
            for flag in action.option_strings or [action.metavar]:
                yield f"{command} {flag}" + " VALUE" * bool(action.option_strings and action.nargs != 0)
                yield from (f"{command} {flag} {choice}" for choice in action.choices or ())


def key_paths(path, record):
    if isinstance(record, list):
        for entry in record:
            yield from key_paths(path, entry)
    elif isinstance(record, dict):
        for key, entry in record.items():
            yield f"{path}.{key}"
            yield from key_paths(f"{path}.{key}", entry)


def printed(line):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        main([*line, "--json", "--quiet"])
    return json.loads(out.getvalue())


def outputs():
    """The keys of the JSON, and the files with their columns. Keys that may be null are pinned as attributes."""
    with tempfile.TemporaryDirectory() as folder:
        table, out = Path(folder, "table.csv"), Path(folder, "out")
        np.savetxt(table, np.c_[POINTS, np.sin(3 * POINTS).sum(axis=1)], delimiter=",", header="x,y,z", comments="")
        small = ["--trials", "12", "--backend", "scipy", "--query-count", "64"]
        lines = [
            ["run", str(table), *small, "--target-error", "1e-4", "--suggest", "2", "--out", str(out)],
            ["function", "paraboloid", *small, "--samples", "400", "--true-error"],
            ["function", "ackley", *small, "--budget", "150", "--out", str(out / "budget")],
            ["function", "ackley", *small, "--budget", "60", "--refine", "--out", str(out / "refine")],
            ["predict", str(table), "--at", str(table), "--backend", "scipy", "--out", str(out / "predicted.csv")],
            ["sweep", "griewank", *small, "--samples", "400", "--spacings", "0.3:9"],
            ["validate", str(table), "--max-samples", "50"],
            ["reproduce", "--only", "noise", "--trials", "1", "--out", str(out / "paper")],
        ]
        for line in lines:
            yield from key_paths(line[0], printed(line))
        for file in out.rglob("*.*"):
            name = file.relative_to(out).as_posix()
            yield f"--out {name}"
            if file.suffix == ".csv":
                yield from (f"--out {name}: {column}" for column in file.read_text().split("\n")[0].split(","))


PARTS = {part.__name__: part for part in (names, options, flags, outputs)}

if __name__ == "__main__":
    json.dump({name: sorted(set(part())) for name, part in PARTS.items()}, sys.stdout, indent=0)

"""The signatures, and the options that are read before a diagnosis starts."""

import dataclasses
import inspect
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from ddd_ref._base.settings import Execution, FunctionSettings, TableSettings
from ddd_ref._reading.calls import read_call

UNIT = np.random.default_rng(0).random((300, 2))
RUNS = pd.DataFrame({"load": 10 ** (3 * UNIT[:, 0]), "angle": UNIT[:, 1]})
WEAR = pd.Series(RUNS.load**0.5 * (2 + np.sin(3 * RUNS.angle)), name="wear")
MIXED = RUNS.assign(metal=np.resize(["brass", "steel"], 300))
QUICK = {"trials": 3, "query_count": 64, "backend": "scipy", "rng": 0}


@pytest.mark.parametrize(
    ("function", "kind", "absent"),
    [
        (ddd.diagnose, TableSettings, []),
        (ddd.diagnose_function, FunctionSettings, []),
        (ddd.sweep, FunctionSettings, ["budget", "refine", "keep_going", "log"]),
    ],
)
def test_every_option_is_a_typed_and_documented_keyword(function, kind, absent):
    parameters = inspect.signature(function).parameters
    names = [field.name for field in dataclasses.fields(kind) if field.name not in absent]
    assert kind(**{name: parameters[name].default for name in names}) == kind()
    assert {field.name for field in dataclasses.fields(Execution)} <= set(parameters)
    assert all(parameter.annotation is not parameter.empty for parameter in parameters.values())
    headings = re.findall(r"^(\w+(?:, \w+)*)(?: : .*)?\n    ", inspect.getdoc(function), re.M)
    assert set(parameters) - set(", ".join(headings).split(", ")) == {"options"}


@pytest.mark.parametrize(("wrong", "right"), [("trails", "trials"), ("seed", "rng"), ("logs", "log")])
def test_a_misspelt_keyword_gets_a_hint(wrong, right):
    with pytest.raises(ddd.InputError, match=f"unknown option '{wrong}': did you mean '{right}'"):
        ddd.diagnose(RUNS, WEAR, **{wrong: 1})


def test_counts_that_were_not_given_stay_marked():
    default = inspect.signature(ddd.diagnose).parameters["trials"].default
    for settings in (TableSettings(), TableSettings(trials=None, query_count=None), TableSettings(trials=default)):
        copied = pickle.loads(pickle.dumps(dataclasses.replace(settings, norm=1)))
        assert (copied.is_automatic("trials"), copied.is_automatic("query_count")) == (True, True)
        assert [type(copied.record()[name]) for name in ("trials", "query_count")] == [int, int]
    given = TableSettings(trials=100, query_count=1024)
    assert (given.is_automatic("trials"), given.is_automatic("query_count")) == (False, False)


def test_refine_needs_a_budget_and_a_sweep_refuses_it():
    with pytest.raises(ddd.InputError, match="refine needs a budget"):
        ddd.diagnose_function(abs, [[0, 1]], refine=True)
    for options in ({"refine": True}, {"refine": True, "budget": 100}):
        with pytest.raises(ddd.InputError, match="a sweep takes n"):
            ddd.sweep(abs, [0], [0.1, 1], **options)


def test_log_is_the_same_as_taking_logarithms_by_hand():
    queries, before = pd.DataFrame({"angle": UNIT[:40, 0], "load": 10 ** (1 + UNIT[:40, 1])}), RUNS.to_numpy()
    found = ddd.diagnose(RUNS, WEAR, log=[0, "wear"], queries=queries, **QUICK)
    by_hand = pd.DataFrame({"log(load)": np.log(RUNS.load), "angle": RUNS.angle}), np.log(WEAR).rename("log(wear)")
    assert found == ddd.diagnose(*by_hand, queries=np.c_[np.log(queries.load), queries.angle], **QUICK)
    read_call(array := before.copy(), WEAR, "x1", {})
    assert (array == before).all()


def test_discrete_follows_log():
    assert read_call(RUNS, WEAR, "load", {"discrete": ["load", 1]}).options["discrete"] == ["log(load)", 1]


@pytest.mark.parametrize(
    ("options", "box"),
    [
        ({"bounds": [[1, 2], [3, 4], [0, 9]]}, [[1, 2], [3, 4], [0, 1]]),
        ({"bounds": [[1, 2], [3, 4]]}, [[1, 2], [3, 4], [0, 1]]),
        ({"bounds": (1, 2)}, [[1, 2], [1, 2], [0, 1]]),
        ({"bounds": {"load": (1, np.e)}, "log": "load"}, [[0, 1], [RUNS.angle.min(), RUNS.angle.max()], [0, 1]]),
    ],
)
def test_bounds_become_a_row_for_each_input(options, box):
    found = read_call(MIXED, WEAR, options.get("log"), {"bounds": options["bounds"]}).options["bounds"]
    assert found == pytest.approx(np.array(box))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"log": "lode"}, "'lode' is none of 'load', 'angle', 'metal' or 'wear'"),
        ({"log": 3}, "3 is none of"),
        ({"log": True}, "True is none of"),
        ({"log": "metal"}, "'metal', which holds categories"),
        ({"log": "load", "queries": [[1, 0, 0], [-2, 0, 0]]}, "in queries, row 1 .* of column 'load' is -2"),
        ({"bounds": [[0, 1]] * 4}, "4 ranges for the 3 input"),
        ({"bounds": {"metal": (0, 1)}}, "'metal' is none of 'load' or 'angle'"),
        ({"bounds": {"angle": (1, 0)}}, "bounds of 'angle' .* lower end first"),
        ({"bounds": {"angle": (1, 1)}}, "bounds of 'angle' must have a lower end below"),
        ({"bounds": {"angle": (0, np.inf)}}, "bounds of 'angle' must be two finite"),
        ({"bounds": (0, 1), "log": "load"}, "bounds of 'load' must be positive"),
    ],
)
def test_bad_options_name_the_column(options, message):
    with pytest.raises(ddd.InputError, match=message):
        ddd.diagnose(MIXED, WEAR, **options)

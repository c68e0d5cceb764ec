"""``target_error`` as a percentage, a list or a dict, for tables and for functions that are not refined."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_ref as ddd
from ddd_ref._cli import main

QUICK = {"trials": 8, "query_count": 256, "rng": 0}


def growth(x):
    return np.exp(4 * x[:, 0] + np.sin(3 * x[:, 1] + 2 * x[:, 0]))


def wave(x):
    return np.sin(3 * x[:, 0] * x[:, 1] + 2 * x[:, 1] + x[:, 0])


@pytest.fixture(scope="module")
def table():
    x = np.random.default_rng(0).random((1000, 2))
    return x, pd.DataFrame({"growth": growth(x), "wave": wave(x)})


def forecasts(x, values, target, **options):
    return [own.samples_needed for own in ddd.diagnose(x, values, target_error=target, **QUICK | options).outputs]


@pytest.mark.parametrize("sign", [1, -1])
def test_a_percentage_is_relative_to_the_local_value(table, sign):
    found = ddd.diagnose(table[0], sign * table[1].growth, target_error="0.2%", **QUICK)
    rng = np.random.default_rng(1)
    x, queries = rng.random((found.outputs[0].samples_needed.estimate, 2)), rng.uniform(0.1, 0.9, (4000, 2))
    relative = LinearNDInterpolator(x, growth(x))(queries) / growth(queries) - 1
    assert np.sqrt(np.mean(relative**2)) == pytest.approx(0.002, rel=0.3)
    assert (found.settings["target_error"], "The target of 0.2% is missed" in str(found)) == ("0.2%", True)


def test_a_percentage_of_a_logarithm_is_about_the_number_itself(table):
    x, values = table
    assert forecasts(x, values.growth, {"growth": "0.1%"}, log="growth") == forecasts(
        x, values.growth, 0.001, log="growth"
    )


@pytest.mark.slow
def test_a_percentage_in_a_reduction_counts_the_trend():
    x = np.random.default_rng(0).random((1000, 3))
    values = np.sin(7 * x[:, 0] * x[:, 1]) + 20 * x[:, 2] + 100
    found = [ddd.diagnose(x, values, target_error=target, **QUICK).outputs[0] for target in ("0.001%", 0.0011)]
    assert found[0].reduced.samples_needed.estimate == pytest.approx(found[1].reduced.samples_needed.estimate, rel=0.1)


@pytest.mark.parametrize("blank", [False, True])
@pytest.mark.slow
def test_each_output_has_its_own_target(table, blank, tmp_path):
    x, values = table
    values, how = values.assign(growth=values.growth.mask((values.index == 3) & blank)), {"suggest": int(blank)}
    apart = [forecasts(x, values, {"growth": "0.2%"}, **how), forecasts(x, values, [None, 1e-4], **how)]
    assert (apart[0][1], apart[1][0]) == (None, None)
    found = ddd.diagnose(x, values, target_error={"wave": 1e-4, "growth": "0.2%"}, **QUICK | how)
    assert [own.samples_needed for own in found.outputs] == [apart[0][0], apart[1][1]] != [None, None]
    assert apart[1][1] == forecasts(x, values, 1e-4, **how)[1]
    found.save(tmp_path / "result.json")
    assert ddd.load(tmp_path / "result.json").settings["target_error"] == {"wave": 1e-4, "growth": "0.2%"}


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("1%", "'wave' reaches or crosses zero"),
        ("0.01", "a percentage such as '1%'"),
        ("0%", "a percentage such as '1%'"),
        ("nan%", "a percentage such as '1%'"),
        ([0.1, -1], "above 0"),
        ([[0.1, 0.1]], "above 0"),
        ([0.1], "lists 1 target.*2 output"),
        ({"lift": 0.1}, "names 'lift', but the outputs are growth and wave"),
        ({}, "no target for any output"),
        ([None, None], "no target for any output"),
    ],
)
def test_refusals(table, target, message):
    with pytest.raises(ddd.InputError, match=message):
        forecasts(*table, target)


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize(("target", "message"), [("1%", "crosses zero"), ([1, 2], "lists 2 target")])
def test_a_function_is_refused_at_its_first_values(refine, target, message):
    calls = []

    def f(x):
        calls.append(x)
        return x[0] - 0.5

    with pytest.raises(ddd.InputError, match=message):
        ddd.diagnose_function(f, [[0, 1]] * 2, budget=500, refine=refine, vectorized=False, target_error=target)
    assert len(calls) <= 24


def test_a_function_without_a_budget():
    def both(x):
        return np.c_[growth(x), wave(x)]

    found = ddd.diagnose_function(both, [[0, 1]] * 2, samples=2000, target_error={"f1": "0.2%"}, trials=30, rng=0)
    assert [own.samples_needed is None for own in found.outputs] == [False, True]


@pytest.mark.parametrize(
    ("text", "target"),
    [("1e-3", 1e-3), ("1 %,0.5", ["1%", 0.5]), ("b (N, total)=2,a=1%", {"b (N, total)": 2, "a": "1%"}), ("a=1,a=2", 2)],
)
def test_the_flag(table, tmp_path, capsys, text, target):
    x, values = table
    columns = {"x": x[:, 0], "y": x[:, 1], "a": values.growth, "b (N, total)": values.wave}
    pd.DataFrame(columns)[:100].to_csv(tmp_path / "runs.csv", index=False)
    status = main(["run", str(tmp_path / "runs.csv"), "--outputs=3,4", "--trials=2", "--json", "--target-error", text])
    assert (status or json.loads(capsys.readouterr().out)["settings"]["target_error"]) == target

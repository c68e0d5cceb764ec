"""Which inputs matter, the noise and the reduced diagnosis, as a caller gets them."""

import functools
import json

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import output_of, outputs_of, slow
from ddd_ref._cli import main
from studies.models import FAMILIES, truth

MODELS = {model.name: model for model in FAMILIES["tuning"]}


def ridge(x):
    return np.sin(4 * x[:, 1]) * np.cos(3 * x[:, 3]) + x[:, 0]


def roles(output):
    return "".join(effect.role[0] for effect in output.effects)


def test_three_of_twenty_inputs(rng):
    model, points = MODELS["Friedman"], rng.random((300, 20))
    found = ddd.diagnose(points, model(points) + 0.1 * rng.standard_normal(300), trials=30, suggest=3, rng=0)
    output = found.outputs[0]
    assert roles(output) == "cccll" + "n" * 15
    assert [effect.share for effect in output.effects] == pytest.approx(truth(model).shares, abs=0.07)
    assert (output.verdict, output.reduced.inputs) == ("inconclusive", ["x1", "x2", "x3"])
    assert output.noise.interval[0] < 0.1 < output.noise.interval[1]
    assert f"f: {output.reduced.verdict} in x1, x2 and x3, rate" in str(found)
    assert {j for change in output.change_maps for j in change.inputs} == {0, 1, 2}
    assert np.shape(found.suggestions) == (3, 20)


@pytest.mark.slow
def test_the_reduced_error_and_forecast_are_those_of_the_inputs_that_matter(rng):
    points = rng.random((2000, 7))
    options = {"trials": 20, "target_error": 1e-4, "rng": 0}
    output = ddd.diagnose(points, ridge(points), **options).outputs[0]
    alone = ddd.diagnose(points[:, [1, 3]], ridge(points) - points[:, 0], **options).outputs[0]
    assert (output.reduced.inputs, output.reduced.verdict) == (["x2", "x4"], "resolved")
    assert output.reduced.error_estimate == pytest.approx(alone.error_estimate, rel=0.02)
    assert output.reduced.samples_needed.estimate == pytest.approx(alone.samples_needed.estimate, rel=0.02)
    assert output.error_estimate > 10 * alone.error_estimate
    assert any(sentence.startswith("Noise, if any, is below") for sentence in output.explanation)


@pytest.mark.slow
def test_a_sheet_in_five_inputs(rng):
    u, v = rng.random((2, 1500))
    points = np.column_stack([u, v, np.sin(2 * u) * v, u**2 + v**2, np.cos(u - 2 * v)])
    reduced = ddd.diagnose(points, np.sin(4 * u) * np.cos(3 * v), trials=20, rng=0).outputs[0].reduced
    assert (len(reduced.inputs), reduced.verdict) == (2, "resolved")
    assert reduced.error_estimate < 0.01


def test_too_few_runs_for_a_rate_still_get_an_answer(rng):
    points, noise = rng.random((100, 20)), rng.standard_normal(100)
    values = np.column_stack([points[:, 0] - points[:, 4], points[:, 2] + 0.05 * noise, noise])
    found = ddd.diagnose(points, values, suggest=2, rng=0)
    plane, slope, scatter = found.outputs
    assert (found.suggestions, "No points are suggested" in found.notes[-1]) == ([], True)
    assert (plane.verdict, slope.verdict, slope.rate) == ("linear", "inconclusive", None)
    assert (roles(plane)[:5], roles(slope)[:5], set(roles(scatter))) == ("lnnnl", "nnlnn", {"n"})
    assert slope.noise.estimate == pytest.approx(0.05, rel=0.25)
    with pytest.raises(ddd.InputError, match="too few samples: 25"):
        ddd.diagnose(points[:25], values[:25])


def test_outputs_have_their_own_inputs(rng):
    points = rng.random((600, 5))
    values = np.column_stack([ridge(points), np.sin(5 * points[:, 4]), 3 * ridge(points)])
    found = ddd.diagnose(points, values, trials=5, rng=0).outputs
    assert [output.reduced.inputs for output in found] == [["x2", "x4"], ["x5"], ["x2", "x4"]]
    assert found[2].reduced.error_estimate == pytest.approx(3 * found[0].reduced.error_estimate, rel=1e-3)


@pytest.mark.slow
def test_with_a_category_and_with_runs(rng):
    table = pd.DataFrame(rng.random((1000, 5))).assign(alloy=pd.Categorical(rng.choice(["a", "b", "c"], 1000)))
    output = ddd.diagnose(table, ridge(table.iloc[:, :5].to_numpy()) + (table.alloy == "b"), trials=20, rng=0).outputs[
        0
    ]
    assert (roles(output), output.reduced.verdict) == ("lcncnl", "resolved")

    runs = np.column_stack([rng.random((60, 4)).repeat(100, axis=0), np.tile(np.linspace(0, 1, 100), 60)])
    found = ddd.diagnose(runs, np.sin(3 * runs[:, 0] + runs[:, 4]), trials=10, rng=0)
    reduced = found.outputs[0].reduced
    assert (found.groups, reduced.inputs, reduced.levels[-1].groups) == (60, ["x1", "x5"], 60)


@pytest.mark.slow
def test_a_function_is_reduced_without_further_evaluations():
    calls = []
    found = ddd.diagnose_function(
        lambda x: calls.append(len(x)) or ridge(x), [[0, 1]] * 5, samples=1500, trials=10, rng=0
    )
    assert (found.outputs[0].reduced.inputs, sum(calls)) == (["x2", "x4"], 15_000)


@functools.cache
def noisy_ridge(backend):
    rng = np.random.default_rng(7)
    points = rng.random((120, 4))
    return output_of(points, ridge(points) + 0.02 * rng.standard_normal(120), query_count=16, backend=backend)


def test_every_backend_finds_the_same(backend):
    ours, theirs = noisy_ridge("numba"), noisy_ridge(backend.name)
    assert (roles(theirs), theirs.noise.estimate) == (roles(ours), pytest.approx(ours.noise.estimate, rel=1e-6))


@pytest.mark.parametrize(("size", "dim"), [(100, 6), slow(150, 8), slow(300, 10), slow(3000, 2)])
def test_no_error_is_below_the_noise(rng, size, dim):
    points = rng.random((size, dim))
    values = points[:, :1] ** 2 + 0.05 * rng.standard_normal((size, 4))
    for output in outputs_of(points, values, trials=4):
        for part in (part for part in (output, output.reduced) if part and part.error_estimate):
            assert part.error_interval[0] <= part.error_estimate <= part.error_interval[1]
            assert part.error_estimate >= output.noise.estimate > 0.035


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_the_noise_goes_with_the_units(rng, scale):
    points = rng.random((200, 3))
    values = np.sin(3 * points[:, 0]) + 0.1 * rng.standard_normal(200)
    plain, scaled = (ddd.diagnose(points, values * s, trials=2, rng=0).outputs[0] for s in (1, scale))
    assert np.divide(scaled.noise.interval, scale) == pytest.approx(plain.noise.interval, rel=1e-6)


def test_the_demo_of_runs_finds_how_it_was_made(capsys):
    assert main(["demo", "runs", "--json"]) == 0
    output = json.loads(capsys.readouterr().out)["outputs"][0]
    assert [effect["role"] for effect in output["effects"]] == ["curved", "curved", "linear"] + ["negligible"] * 9
    assert (output["reduced"]["inputs"], output["reduced"]["verdict"]) == (["temperature", "time"], "resolved")
    assert output["noise"]["estimate"] == pytest.approx(0.1, rel=0.15)


@pytest.mark.slow
def test_require_is_about_all_inputs_and_says_so(rng, tmp_path, capsys):
    points = rng.random((1000, 8))
    np.save(tmp_path / "runs.npy", np.column_stack([points, np.sin(9 * points[:, 0]) * np.sin(7 * points[:, 1])]))
    assert main(["run", str(tmp_path / "runs.npy"), "--trials", "20", "--require", "resolved"]) == 1
    printed = capsys.readouterr()
    assert "\nx9: resolved in x1 and x2" in printed.out
    assert "--require is about all inputs" in printed.err

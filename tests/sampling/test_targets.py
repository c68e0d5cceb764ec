"""A target that is called met is truly met, in the sense that was asked for. SciPy gives the true errors."""

import json

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator

import ddd_ref as ddd
from ddd_ref._cli import main

QUERIES = np.random.default_rng(1).random((20_000, 2))


def refine(f, bounds=((0, 1), (0, 1)), **options):
    return ddd.diagnose_function(f, bounds, **{"budget": 600, "refine": True, "trials": 2, "rng": 0} | options)


def misses(found, f):
    points = np.array(found.refinement.points)
    return np.abs(LinearNDInterpolator(points, f(points))(QUERIES) - f(QUERIES))


def slope(x):
    return np.sin(2 * x[:, 0] + x[:, 1])


def hill(x):
    return np.exp(-12 * ((x - [0.6, 0.35]) ** 2).sum(axis=1)) + 0.3 * np.sin(5 * x[:, 0] * x[:, 1])


@pytest.fixture(scope="module")
def gentle():
    return refine(slope, target_error=0.01)


def test_the_largest_error_meets_the_target():
    found = refine(hill, target_error=0.03, norm=np.inf)
    assert (found.refinement.stopped, "the largest error is about" in found.notes[0]) == ("target", True)
    assert 0.5 * 0.03 < misses(found, hill).max() < 1.2 * 0.03


@pytest.mark.parametrize("norm", [2, pytest.param(np.inf, marks=pytest.mark.slow)])
def test_a_relative_target_draws_the_points_to_small_values(norm):
    def valley(x):
        return 0.01 + ((x - [0.3, 0.4]) ** 2).sum(axis=1)

    found = refine(valley, target_error="4%" if norm > 2 else "1%", norm=norm)
    relative = misses(found, valley) / valley(QUERIES)
    true = relative.max() / 0.04 if norm > 2 else np.sqrt(np.mean(relative**2)) / 0.01
    assert (found.refinement.stopped, 0.5 < true < 1.2, "% is met" in found.notes[0]) == ("target", True, True)
    near = np.hypot(*(np.array(found.refinement.points) - [0.3, 0.4]).T) < 0.2
    assert near.mean() > 0.2  # The disc is an eighth of the box, and the valley bends alike everywhere.


@pytest.mark.slow
def test_each_output_is_refined_to_its_own_target():
    parts = [lambda x: 1e3 * slope(x), lambda x: 2 + hill(x), lambda x: np.sin(90 * x[:, 0] * x[:, 1])]
    found = refine(lambda x: np.column_stack([part(x) for part in parts]), target_error={"f1": 5, "f2": "0.3%"})
    errors = [misses(found, parts[0]) / 5, misses(found, parts[1]) / parts[1](QUERIES) / 0.003]
    assert (found.refinement.stopped, 0.5 < np.sqrt(np.mean(np.square(errors), axis=1)).max() < 1.2) == ("target", True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 1])
def test_the_error_across_a_jump_is_stated_within_a_factor_of_two(seed):
    def cliff(x):
        return 0.05 * slope(x) - 5 * (x[:, 1] < 0.3 * (x[:, 0] - 0.75))

    found = refine(cliff, budget=400, rng=seed)
    points, queries = np.array(found.refinement.points), np.random.default_rng(2).random((400_000, 2))
    queries = queries[np.lexsort(np.floor(30 * queries.T))]
    true = np.sqrt(np.mean((LinearNDInterpolator(points, cliff(points))(queries) - cliff(queries)) ** 2))
    assert 0.5 < found.outputs[0].error_estimate / true < 2
    assert 0.5 < found.outputs[0].region.error / true < 2


def test_the_report_bounds_the_widest_gap(gentle):
    points = np.array(gentle.refinement.points)
    widest = np.linalg.norm(QUERIES[:, None] - points, axis=2).min(axis=1).max()
    told = float(gentle.notes[0].partition("narrower than ")[2].partition("%")[0])
    assert ("fresh points agreed" in gentle.notes[0], told) == (True, pytest.approx(200 * widest, rel=0.15))


def test_it_goes_on_if_the_fresh_points_disagree(gentle):
    points, before = np.array(gentle.refinement.points), gentle.refinement.rounds[-2].evaluations
    distances = np.linalg.norm(points[before:, None] - points[:before], axis=2).min(axis=1)

    def spotted(x):  # No point before the check touches the spot.
        away = np.linalg.norm(x - points[before + distances.argmax()], axis=1) / distances.max()
        return slope(x) + (1 - away**2).clip(0) ** 3

    found = refine(spotted, target_error=0.01)
    assert (found.refinement.stopped, found.refinement.points[: len(points)]) == ("target", points.tolist())
    assert np.sqrt(np.mean(misses(found, spotted) ** 2)) < 0.012


def test_a_target_is_not_called_met_with_no_budget_left_for_the_check(gentle):
    found = refine(slope, target_error=0.01, budget=gentle.refinement.rounds[-2].evaluations)
    assert (found.refinement.stopped, "no fresh points have confirmed it" in found.notes[0]) == ("budget", True)


@pytest.mark.slow
def test_a_sample_on_the_flank_of_a_peak_is_followed_up(gentle):
    first = np.array(gentle.refinement.points[:20])
    touched = first[np.linalg.norm(first - 0.5, axis=1).argmin()]

    def peaked(x):  # It adds no more than the target at that sample, and less at the others.
        return slope(x) + np.exp(-(((x - touched - [0.02, 0.008]) / 0.01) ** 2).sum(axis=1))

    found = refine(peaked, target_error=0.01)
    assert (found.refinement.stopped, np.max(found.refinement.values) > np.sin(touched @ [2, 1]) + 0.5) == (
        "target",
        True,
    )


def test_refining_for_the_model_takes_far_fewer_runs():
    found, target = refine(hill, refine="model", target_error=0.002), 0.002
    course = found.refinement
    assert (course.stopped, found.settings["refine"], "model's error" in found.notes[0]) == ("target", "model", True)
    model = ddd.fit(course.points, np.ravel(course.values), rng=0)
    assert np.sqrt(np.mean((model.predict(QUERIES) - hill(QUERIES)) ** 2)) < 1.2 * target
    assert np.sqrt(np.mean(misses(found, hill) ** 2)) > 4 * target


@pytest.mark.parametrize("kind", [True, "model"])
@pytest.mark.slow
def test_a_run_that_is_stopped_within_its_check_resumes(tmp_path, kind):
    whole, reports = refine(slope, refine=kind, target_error=0.01), []

    def stop(done, total):
        if done > whole.refinement.rounds[-2].evaluations:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        refine(slope, refine=kind, target_error=0.01, checkpoint=tmp_path, progress=stop)
    for _ in range(2):
        options = {"checkpoint": tmp_path, "progress": lambda done, _: reports.append(done)}
        assert refine(slope, refine=kind, target_error=0.01, **options) == whole
    assert min(reports, default=np.inf) > whole.refinement.rounds[-2].evaluations


def test_the_report_says_how_to_use_a_table_in_its_own_units(gentle):
    found = refine(lambda x: slope(x / [1, 1e6]), [[0, 1], [0, 1e6]], budget=40)
    told = ["rescale each input to the unit interval" in " ".join(each.notes) for each in (found, gentle)]
    assert told == [True, False]


def test_the_flag(capsys):
    flags = "--bounds a=1:2,b=1:100 --log b,f --budget 100 --refine-model --target-error 0.05 --trials 2 --json"
    assert main(["function", "paraboloid", *flags.split()]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["inputs"], found["outputs"][0]["name"]) == (["a", "log(b)"], "log(f)")
    assert (found["settings"]["refine"], found["refinement"]["stopped"]) == ("model", "target")

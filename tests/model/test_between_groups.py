"""Between lines and holes the model must stay tame, and state the error that a new line or hole would meet."""

import numpy as np
import pytest

import ddd_ref as ddd
from brief import rms, slow
from studies.errors import rough_field
from studies.layouts import LAYOUTS


def sampled(layout, count, seed):
    """Return the generator, the points on the unit cube, their groups, and new points in the middle."""
    rng = np.random.default_rng([seed, count])
    found = LAYOUTS[layout](rng, count)
    points = (found.points - found.points.min(axis=0)) / np.ptp(found.points, axis=0)
    return rng, points, found.groups, rng.uniform(0.15, 0.85, (400, points.shape[1]))


def ground(x):
    return np.exp(x[:, 0] - x[:, -1]) + np.sin(2 * x.sum(axis=1))


@pytest.mark.parametrize("layout", ["straight lines", slow("tilted, uneven lines"), "holes", slow("tilted holes")])
@pytest.mark.parametrize(("count", "size", "seed"), [(25, 1.0, 0), slow(25, 1.0, 1), (12, 0.05, 2), slow(25, 0.02, 3)])
def test_a_new_group_has_an_offset_of_its_own(layout, count, size, seed):
    """The best that any model can do at a new group is the offsets' standard deviation."""
    rng, points, groups, new = sampled(layout, count, seed)
    found = ddd.fit(points, ground(points) + rng.normal(0, size, groups.max() + 1)[groups], rng=0).assess(new)
    true_error = np.hypot(rms(found.values - ground(new)), size)
    assert true_error < (1.4 if count > 12 else 2) * size
    assert 0.5 < rms(found.error) / true_error < (2 if count > 12 else 2.5)


@pytest.mark.slow
def test_a_kernel_that_was_fitted_to_six_holes_is_not_trusted_too_far():
    ratios = []
    for seed in range(70, 82):
        rng, points, _, new = sampled("holes", 6, seed)
        field = rough_field(rng)
        found = ddd.fit(points, field(points), rng=seed).assess(new)
        ratios.append(rms(found.error) / rms(found.values - field(new)))
    assert 0.67 < np.exp(np.mean(np.log(ratios))) < 1.5


def test_the_rim_of_a_line_has_no_jump_and_a_true_gradient(tmp_path):
    rng, points, groups, _ = sampled("survey with ties", 12, 0)
    model = ddd.fit(points, ground(points) + rng.standard_normal(groups.max() + 1)[groups], rng=0)
    path = np.linspace([0.3, 0.4], [0.5, 0.55], 8001)
    values, slopes = model.predict(path), model.gradient(path) @ (path[1] - path[0])
    assert np.ptp(values - ground(path)) > 0.5
    assert np.cumsum(slopes[1:] + slopes[:-1]) / 2 == pytest.approx(values[1:] - values[0], abs=0.005)
    model.save(tmp_path / "survey.ddd")
    assert np.array_equal(ddd.Model.load(tmp_path / "survey.ddd").predict(path), values)


def test_runs_in_many_inputs_keep_their_offsets(rng):
    runs = np.repeat(np.arange(30), 20)
    points = np.column_stack([rng.random((30, 14))[runs], rng.random(600)])
    values, is_new = np.sin(3 * points[:, -1]) + rng.standard_normal(30)[runs], rng.random(600) < 0.1
    model = ddd.fit(points[~is_new], values[~is_new], groups=runs[~is_new], rng=0)
    assert np.median(np.abs(model.predict(points[is_new]) - values[is_new])) < 0.01
    assert 0.6 < rms(model.assess(rng.random((200, 15))).error) < 1.6


def test_a_point_on_a_known_line_keeps_that_lines_offset():
    rng, points, groups, _ = sampled("straight lines", 25, 0)
    values, is_new = ground(points) + rng.standard_normal(25)[groups], rng.random(len(points)) < 0.1
    found = ddd.fit(points[~is_new], values[~is_new], rng=0).assess(points[is_new])
    assert np.median(np.abs(found.values - values[is_new])) < 0.01
    assert np.quantile(found.error, 0.8) < 0.05


@pytest.mark.parametrize(("count", "seed"), [(12, 31), slow(12, 32), slow(25, 20)])
def test_a_polynomial_through_every_hole_is_not_taken_for_the_truth(count, seed):
    _, points, _, new = sampled("holes", count, seed)
    found = ddd.fit(points, np.sin(3 * points).prod(axis=1), rng=seed).assess(new)
    assert 1 / 3 < rms(found.error) / rms(found.values - np.sin(3 * new).prod(axis=1)) < 3

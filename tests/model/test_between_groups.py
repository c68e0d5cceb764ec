"""Between lines and holes the model must stay tame, and state the error that a new line or hole would meet."""

import numpy as np
import pytest

import ddd_ref as ddd
from brief import rms, slow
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
@pytest.mark.parametrize("seed", [0, slow(1)])
def test_a_new_group_has_an_offset_of_its_own(layout, seed):
    """The best that any model can do at a new group is the offsets' standard deviation of 1."""
    rng, points, groups, new = sampled(layout, 25, seed)
    found = ddd.fit(points, ground(points) + rng.standard_normal(groups.max() + 1)[groups], rng=0).assess(new)
    true_error = np.hypot(rms(found.values - ground(new)), 1)
    assert true_error < 2
    assert 0.5 < rms(found.error) / true_error < 2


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

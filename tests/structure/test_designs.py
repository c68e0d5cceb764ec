"""Designed experiments: inputs on a few levels, and often repeats."""

import itertools

import numpy as np
import pytest

import ddd_ref as ddd


def factorial(*levels, repeats=1):
    return np.array(list(itertools.product(*(np.linspace(0, 1, count) for count in levels)))).repeat(repeats, axis=0)


def roles(output):
    return "".join(effect.role[0] for effect in output.effects)


def words(output):
    return " ".join(output.explanation)


@pytest.mark.parametrize(
    ("levels", "repeats", "expected"), [((3, 3), 20, "cl"), ((3, 3, 3), 4, "cln"), ((2, 2, 2), 10, "lln")]
)
def test_a_small_repeated_factorial_gives_the_noise_and_the_inputs(rng, levels, repeats, expected):
    points = factorial(*levels, repeats=repeats)
    values = np.sin(2 * points[:, 0]) + points[:, 1] + 0.05 * rng.standard_normal(len(points))
    output = ddd.diagnose(points, values, rng=0).outputs[0]
    assert (output.verdict, output.error_estimate, output.reduced) == ("inconclusive", None, None)
    assert (output.noise.basis, output.noise.estimate) == ("replicates", pytest.approx(0.05, rel=0.25))
    assert roles(output) == expected


def test_a_small_repeated_factorial_may_also_come_in_lines(rng):
    points = factorial(3, 9, repeats=4)
    found = ddd.diagnose(points, np.sin(2 * points[:, 0]) + points[:, 1] + 0.05 * rng.standard_normal(108), rng=0)
    assert (found.groups, roles(found.outputs[0])) == (3, "cl")


def test_repeats_show_an_interaction_that_nine_means_cannot(rng):
    points = factorial(3, 3, repeats=8)
    values = np.sin(3 * points[:, 0] + 1) * np.cos(3 * points[:, 1]) + 0.05 * rng.standard_normal(len(points))
    assert roles(ddd.diagnose(points, values, rng=0).outputs[0]) == "cc"


def test_copies_do_not_make_up_for_too_few_points():
    points = factorial(3, 3, repeats=20)
    with pytest.raises(ddd.InputError, match=r"after merging 171 .* too few samples: 9"):
        ddd.diagnose(points, np.sin(2 * points).sum(axis=1))


def test_a_plane_through_two_means_is_not_a_linear_output(rng):
    points = factorial(2, repeats=30)
    output = ddd.diagnose(points, points[:, 0] + rng.standard_normal(60), rng=0).outputs[0]
    assert (output.verdict, output.noise.estimate) == ("inconclusive", pytest.approx(1, rel=0.25))


def test_two_levels_are_said_to_show_no_bend():
    def notes(points):
        return " ".join(ddd.diagnose(points, (points**2).sum(axis=1), trials=3, rng=0).notes)

    assert "Only two values of 'x1', 'x2', 'x3'" in notes(factorial(*[2] * 6))
    assert "Only two values" not in notes(factorial(3, 3, 3, 3))


@pytest.mark.parametrize("slope", [0, 3])
def test_an_input_is_not_called_idle_while_repeats_show_an_effect_that_is_missed(rng, slope):
    points = rng.random((200, 3)).repeat(3, axis=0)
    values = slope * points[:, 0] + np.sin(900 * points[:, 1] * points[:, 2]) + 0.02 * rng.standard_normal(600)
    said = words(ddd.diagnose(points, values, trials=5, rng=0).outputs[0])
    assert "points differ" in said
    assert "hardly depends" not in said


@pytest.mark.parametrize(("levels", "noise"), [((2, 2, 2, 2, 6), 0.1), ((2, 2, 2, 2, 6), 0.02), ((2, 2, 2, 5), 0.1)])
def test_noise_on_few_levels_is_not_scaled_down_like_a_smooth_error(rng, levels, noise):
    points = factorial(*levels)
    values = 2 * points[:, 0] + points[:, -1] + noise * rng.standard_normal(len(points))
    output = ddd.diagnose(points, values, rng=0).outputs[0]
    assert output.noise.estimate == pytest.approx(noise, rel=0.3)
    assert output.error_estimate >= output.noise.estimate
    # Between two noisy samples, a new one is missed by its own noise and two thirds as much variance from theirs.
    assert output.error_interval[0] < noise * np.sqrt(5 / 3) < output.error_interval[1]

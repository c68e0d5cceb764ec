"""Groups and cells that were sampled at the same points."""

import itertools

import numpy as np
import pytest

import ddd_ref as ddd
from brief import layout_of, slow


def waves(x):
    return np.sin(4 * x[:, 0]) + 2 * np.cos(5 * x[:, 1])


@pytest.mark.parametrize(("modes", "noise"), [(2, 0.05), slow(4, 0.0), slow(4, 0.05)])
def test_a_design_run_in_every_mode_shows_the_inputs_that_matter(rng, modes, noise):
    """The two waves have variances of 0.27 and 1.74, and the third input is unused."""
    points = np.column_stack([np.tile(rng.random((150, 3)), (modes, 1)), np.arange(modes).repeat(150)])
    values = waves(points) + 0.3 * points[:, 3] + noise * rng.standard_normal(len(points))
    output = ddd.diagnose(points, values, trials=20, rng=0).outputs[0]
    assert [effect.role for effect in output.effects] == ["curved", "curved", "negligible", "linear"]
    assert output.effects[1].share / output.effects[0].share == pytest.approx(1.74 / 0.27, rel=0.3)
    assert output.reduced.inputs == ["x1", "x2"]
    assert output.noise.estimate == pytest.approx(noise, abs=0.01)
    assert "repeats" not in " ".join(output.explanation)


@pytest.mark.parametrize("kept", [1.0, 0.9, 0.6])
@pytest.mark.slow
def test_the_replicates_of_a_run_are_left_out_together(rng, kept):
    """Each setting has an offset of its own, of deviation 1, so a mean of three others misses it by 1.2."""
    setting, replicate, step = np.array(list(itertools.product(range(40), range(3), range(30)))).T
    points = np.column_stack([rng.random((40, 2))[setting], step / 29])
    values = rng.standard_normal(40)[setting] + np.sin(3 * points[:, 2]) + 0.05 * rng.standard_normal(len(points))
    rows = rng.permutation(len(points))[: int(kept * len(points))]
    found, by_setting = (
        ddd.diagnose(points[rows], values[rows], groups=labels[rows], trials=20, rng=0)
        for labels in (3 * setting + replicate, setting)
    )
    assert found.groups == 40
    assert "The 120 groups repeat one another's points, so they count as 40." in found.notes
    assert found.outputs == by_setting.outputs
    assert 0.5 < found.outputs[0].error_estimate / 1.2 < 2


def test_groups_that_all_share_their_points_are_repeats(rng):
    subject, time = np.arange(20).repeat(40), np.tile(np.linspace(0, 1, 40), 20)
    values = np.sin(3 * time) + 0.1 * rng.standard_normal(800)
    found = ddd.diagnose(time[:, None], values, groups=subject, trials=5, rng=0)
    assert (found.groups, found.outputs[0].noise.estimate) == (None, pytest.approx(0.1, rel=0.1))
    assert "The 20 groups repeat one another's points, so they are taken as repeats." in found.notes


def test_tie_lines_do_not_join_the_lines_that_they_cross():
    along = np.linspace(0, 1, 101)
    lines = [np.column_stack([np.full(101, x), along]) for x in along[::10]]
    points = np.concatenate(lines + [line[:, ::-1] for line in lines[::5]])
    found = layout_of(points, groups=np.arange(14).repeat(101))
    assert (found.groups, found.merged) == (14, 33)

"""Errors and noise are taken on rows that the model has not seen, with their repeats and groups."""

import numpy as np
import pytest

import ddd_ref as ddd
from brief import output_of


def test_a_left_out_row_has_no_say_in_its_own_prediction(rng):
    """Nothing predicts pure noise, so any agreement with it would be a leak."""
    values = rng.standard_normal(400)
    found = output_of(rng.random((400, 2)), values)
    misses = np.subtract(found.left_out.values, found.left_out.predictions)
    assert set(found.left_out.values) <= set(values)
    assert np.sqrt(np.mean(misses**2)) > 0.95 * np.std(found.left_out.values)
    assert found.model_error.estimate == pytest.approx(values.std(), rel=0.1)


def test_exact_copies_leave_with_their_row(rng):
    values = rng.standard_normal(150)
    found = output_of(np.tile(rng.random((150, 2)), (3, 1)), np.tile(values, 3))
    assert [found.model_error.estimate, found.noise.estimate] == pytest.approx([values.std()] * 2, rel=0.15)


def test_repeats_count_as_their_mean(rng):
    points = rng.random((60, 2))
    values = np.sin(4 * points).prod(axis=1) + 0.05 * rng.standard_normal((4, 60))
    model = ddd.fit(np.tile(points, (4, 1)), values.ravel(), linear=True, trials=2, query_count=64, rng=0)
    assert model.predict(points) == pytest.approx(values.mean(axis=0), abs=1e-6)


def test_groups_leave_together_in_a_table_too_large_to_take_whole(rng):
    """A row's own run would predict its offset exactly."""
    groups = rng.permutation(np.arange(600).repeat(10))
    points = np.c_[rng.random((600, 2))[groups], rng.random(6000)]
    found = output_of(points, rng.standard_normal(600)[groups] + 3 * np.sin(4 * points[:, 2]), groups=groups)
    assert found.noise.estimate == pytest.approx(1, rel=0.15)
    assert [effect.role for effect in found.effects] == ["negligible", "negligible", "curved"]


def test_a_step_between_categories_is_neither_noise_nor_a_bend(backend, needs, rng):
    needs(2)
    points = np.c_[rng.random((90, 2)), rng.integers(0, 3, 90)]
    found = output_of(points, 100.0 * points[:, 2] ** 2, discrete=[2], backend=backend)
    assert [effect.role for effect in found.effects] == ["negligible", "negligible", "linear"]
    assert max(found.noise.estimate, found.model_error.estimate) < 1e-9


def test_a_category_whose_points_lie_on_a_line(backend, needs, rng):
    needs(2)
    points = np.r_[np.c_[rng.random((150, 2)), np.zeros(150)], np.c_[rng.random((20, 1)) * [1, 1], np.ones(20)]]
    found = output_of(points, np.sin(5 * points[:, :2]).prod(axis=1), discrete=[2], backend=backend)
    assert [effect.role for effect in found.effects[:2]] == ["curved", "curved"]
    assert found.model_error.estimate < 0.05

"""Roles, shares, noise and reductions, against what the formulas say."""

import numpy as np
import pytest

import ddd_ref as ddd
from brief import output_of, outputs_of, slow

CURVED, LINEAR, NEGLIGIBLE = "curved", "linear", "negligible"


def roles(output):
    return [effect.role for effect in output.effects]


def shares(output):
    return [effect.share for effect in output.effects]


def friedman(x):
    return 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]


def ripples(x, frequency):
    return np.sin(frequency * (x[:, 0] + 0.3 * x[:, 1] ** 2)) * np.sin(frequency * x[:, 1])


def test_ishigami_has_its_published_total_indices(rng):
    unit = rng.random((1500, 6))
    a, b, c = np.pi * (2 * unit[:, :3].T - 1)
    found = output_of(unit, np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a))
    assert roles(found) == [CURVED] * 3 + [NEGLIGIBLE] * 3
    assert shares(found) == pytest.approx([0.558, 0.442, 0.244, 0, 0, 0], abs=0.04)
    assert (found.reduced.inputs, found.noise.interval[0]) == (["x1", "x2", "x3"], 0)
    assert found.noise.interval[1] < 0.01


def test_a_hundred_runs_in_twenty_inputs(rng):
    unit = rng.random((100, 20))
    found = output_of(unit, friedman(unit) + 0.2 * rng.standard_normal(100))
    assert roles(found) == [CURVED] * 3 + [LINEAR] * 2 + [NEGLIGIBLE] * 15
    assert found.noise.interval[0] <= 0.2 <= found.noise.interval[1] < 0.4


def test_noise_is_measured_and_the_model_holds_the_slopes(rng):
    unit, fresh = rng.random((600, 7)), rng.random((50, 7))
    values = friedman(unit) + 0.5 * rng.standard_normal(600)
    noise = output_of(unit, values).noise
    assert noise.estimate == pytest.approx(0.5, rel=0.1)
    assert 0.25 < noise.interval[0] < 0.5 < noise.interval[1] < 0.6
    fresh[:, :3] = 0.5
    along_the_slopes = ddd.fit(unit, values, rng=0).predict(fresh)
    assert np.std(along_the_slopes - friedman(fresh)) < 0.1


@pytest.mark.parametrize("inputs", [[3, 8], [1, 4, 9]])
def test_a_pure_product(rng, inputs):
    unit = rng.random((300, 12))
    found = output_of(unit, (2 * unit[:, inputs] - 1).prod(axis=1))
    assert roles(found) == [CURVED if j in inputs else NEGLIGIBLE for j in range(12)]


def test_ripples_that_no_polynomial_fits(rng):
    unit = rng.random((2000, 4))
    found = output_of(unit, ripples(unit, 30) + unit[:, 3])
    assert (roles(found), found.reduced.inputs) == ([CURVED, CURVED, NEGLIGIBLE, LINEAR], ["x1", "x2"])
    assert shares(found) == pytest.approx([0.75, 0.75, 0, 0.25], abs=0.15)
    assert found.noise.interval[0] == 0


@pytest.mark.slow
def test_a_large_table_resolves_what_its_sample_cannot(rng):
    unit = rng.random((300_000, 2))
    found = output_of(unit, ripples(unit, 150) + 0.1 * rng.standard_normal(len(unit)))
    assert roles(found) == [CURVED] * 2
    assert found.noise.estimate == pytest.approx(0.1, rel=0.15)


@pytest.mark.slow
def test_pure_noise_bends_nothing(rng):
    found = outputs_of(rng.random((200, 8)), rng.standard_normal((200, 40)))
    assert sum(CURVED in roles(one) for one in found) <= 2
    assert sum(one.noise.interval[0] <= 1 <= one.noise.interval[1] for one in found) >= 34


@pytest.mark.parametrize("scale", [1e-200, 1.0, 1e200])
def test_constant_and_linear_outputs_of_any_size(rng, scale):
    unit = rng.random((42, 20))
    constant, linear = outputs_of(unit, np.column_stack([np.full(42, 0.1), 7 + unit[:, 1:].sum(axis=1)]) * scale)
    assert (roles(constant), constant.noise.interval, constant.reduced) == ([NEGLIGIBLE] * 20, [0, 0], None)
    assert (roles(linear), linear.verdict, linear.reduced) == ([NEGLIGIBLE] + [LINEAR] * 19, "linear", None)
    assert linear.noise.interval[0] == 0 <= linear.noise.interval[1] < 1e-12 * scale


@pytest.mark.parametrize(("size", "dim"), [(13, 1), (21, 2), (30, 5), (42, 20)])
def test_the_smallest_tables_get_an_honest_answer(rng, size, dim):
    found = output_of(rng.random((size, dim)), rng.standard_normal(size))
    assert CURVED not in roles(found)
    assert found.noise.interval[0] < 1 < found.noise.interval[1] < np.inf


@pytest.mark.slow
def test_weak_bends_outside_the_mesh_do_not_pass_for_noise(rng):
    unit = rng.random((2000, 6))
    values = np.sin(2 * unit[:, 0] + unit[:, 1]) + np.exp(0.2 * unit[:, 2:]).prod(axis=1) / 5
    reduced = output_of(unit, values, trials=20, query_count=256, levels=4).reduced
    assert (reduced.inputs, reduced.verdict) == (["x1", "x2"], "resolved")


@pytest.mark.slow
def test_two_inputs_suffice_on_a_sheet(rng):
    a, b = rng.random((2, 1000))
    unit = np.column_stack([a * b, a, np.sin(3 * a) * b**2, b, (a - b) ** 2])
    reduced = output_of(unit, np.sin(3 * a) + np.cos(4 * a * b + b), trials=20, query_count=256, levels=4).reduced
    assert (len(reduced.inputs), reduced.verdict) == (2, "resolved")


def test_an_input_that_only_follows_another_is_negligible(rng):
    unit = rng.random((400, 4))
    unit[:, 2] = 0.9 * unit[:, 0] + 0.1 * unit[:, 2]
    found = output_of(unit, np.sin(5 * unit[:, 0]) + unit[:, 1] + 0.02 * rng.standard_normal(400))
    assert roles(found) == [CURVED, LINEAR, NEGLIGIBLE, NEGLIGIBLE]


def test_a_factorial_design(rng):
    unit = np.indices((6, 6, 6, 2)).reshape(4, -1).T / [5, 5, 5, 1]
    found = output_of(unit, np.sin(9 * unit[:, 0] * unit[:, 1]) + unit[:, 3] + 0.05 * rng.standard_normal(len(unit)))
    assert roles(found) == [CURVED, CURVED, NEGLIGIBLE, LINEAR]
    assert found.noise.estimate == pytest.approx(0.05, rel=0.15)


def test_an_offset_for_each_run_is_noise(rng):
    groups = np.arange(30).repeat(40)
    unit = np.column_stack([rng.random((30, 2))[groups], np.tile(np.linspace(0, 1, 40), 30)])
    found = output_of(unit, 3 * np.sin(4 * unit[:, 2]) + rng.standard_normal(30)[groups], groups=groups)
    assert (roles(found), found.reduced) == ([NEGLIGIBLE, NEGLIGIBLE, CURVED], None)
    low, high = found.noise.interval
    assert low < 1 < high
    assert high - low > 0.3  # 1,200 independent rows would give 0.07.


@pytest.mark.parametrize("seed", [0, *map(slow, [1, 2, 3])])
def test_a_sparse_grid_in_few_groups_keeps_both_inputs(seed):
    nodes = [-np.cos(np.pi * np.arange(2**level + 1) / 2**level) if level else np.zeros(1) for level in range(8)]
    blocks = [np.stack(np.meshgrid(nodes[k], nodes[7 - k]), -1).reshape(-1, 2) for k in range(8)]
    points = np.unique(np.vstack(blocks).round(12) + 0.0, axis=0)
    found = output_of(points, np.exp(-(points**2).sum(axis=1)), rng=seed)
    assert roles(found) == [CURVED, CURVED]
    assert shares(found) == pytest.approx([0.537, 0.537], abs=0.02)  # as over all pairs of rows


@pytest.mark.slow
def test_more_inputs_than_rows(rng):
    unit, noise = rng.random((80, 200)), rng.standard_normal((80, 8))
    values = np.sin(5 * unit[:, 190]) + 2 * unit[:, 170] + 0.05 * noise[:, 0]
    found, *scatters = outputs_of(unit, np.column_stack([values, noise]))
    assert {j: role for j, role in enumerate(roles(found)) if role != NEGLIGIBLE} == {170: LINEAR, 190: CURVED}
    assert sum(set(roles(one)) != {NEGLIGIBLE} for one in scatters) <= 3


def test_discrete_inputs_shift_or_reshape(rng):
    unit, cells = rng.random((500, 2)), rng.integers(0, [3, 2, 4], (500, 3))
    shifts = np.array([0.0, 2.0, -1.0])[cells[:, 0]]
    values = np.sin(4 * unit[:, 0] + 2 * cells[:, 1]) + shifts + 0.05 * rng.standard_normal(500)
    found = output_of(np.c_[unit, cells], values, discrete=[2, 3, 4])
    assert roles(found) == [CURVED, NEGLIGIBLE, LINEAR, CURVED, NEGLIGIBLE]
    assert shares(found)[2] == pytest.approx(shifts.var() / values.var(), abs=0.03)
    assert found.noise.estimate == pytest.approx(0.05, rel=0.15)
    model = ddd.fit(np.c_[unit, cells], values, discrete=[2, 3, 4], rng=0)
    high, low = model.predict([[0.5, 0.5, 1, 0, 0], [0.5, 0.5, 2, 0, 0]])
    assert high - low == pytest.approx(3, abs=0.05)


@pytest.mark.slow
def test_an_output_does_not_depend_on_the_others(rng):
    unit = rng.random((300, 5))
    values = np.column_stack([ripples(unit, 12), friedman(unit)])
    together, alone = (outputs_of(unit, part, rng=3)[-1] for part in (values, values[:, 1:]))
    assert (together.effects, together.noise) == (alone.effects, alone.noise)
    assert together.reduced.inputs == alone.reduced.inputs

"""Switches, inputs that add no dimension, and longitudes."""

import functools

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from brief import layout_of


def hill(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def test_a_switch_is_never_interpolated_across(rng):
    """The two values have unrelated outputs, and a mesh across them would be off by hundreds."""
    table = pd.DataFrame(rng.random((2000, 2)), columns=["a", "b"]).assign(flag=rng.integers(2, size=2000))
    values = np.where(table.flag, 500 - hill(table.to_numpy()[:, ::-1][:, 1:]), hill(table.to_numpy()))
    found = ddd.diagnose(table, values, trials=30, suggest=6, rng=0)
    assert (found.discrete, found.outputs[0].verdict) == (["flag"], "resolved")
    assert found.outputs[0].error_estimate < 0.005
    assert {point[2] for point in found.suggestions} <= {0, 1}


def test_the_caller_says_what_is_discrete(rng):
    table = pd.DataFrame(rng.random((200, 2)), columns=["a", "b"]).assign(size=rng.choice([1.5, 2, 4], 200))
    run = functools.partial(layout_of, table)
    assert (run().discrete, run(discrete="size").discrete, run(discrete=[2]).discrete) == ([], ["size"], ["size"])
    table["size"] = table["size"] > 2
    assert (run().discrete, run(discrete=False).discrete) == (["size"], [])
    with pytest.raises(ddd.InputError, match="'colour' is none of 'a', 'b' or 'size'"):
        run(discrete=["colour"])


def test_cells_that_share_their_points(rng):
    """Each of 40 categories is measured at the same five settings."""
    table = pd.DataFrame({"setting": np.tile(np.linspace(0, 1, 5), 40), "kind": np.arange(40).repeat(5)})
    found = ddd.diagnose(table, table.setting**2 + table.kind, discrete=["kind"], trials=3, rng=0)
    assert found.outputs[0].error_estimate == pytest.approx(0.25**2 / np.sqrt(30), rel=0.5)


def repeated_for(name, numbers, rng):
    """Each number shifts the output by an amount of its own."""
    design, shifts = rng.random((60, 2)), 0.3 * rng.standard_normal(len(numbers))
    table = pd.DataFrame(np.tile(design, (len(numbers), 1)), columns=["a", "b"])
    table.insert(0, name, np.repeat(numbers, 60))
    return table, np.tile(hill(design), len(numbers)) + shifts.repeat(60), shifts


@pytest.mark.parametrize(
    ("name", "first"), [("Subject", 308), ("random_seed", 1000), ("rep", 1), ("Animal ID", 17), ("patient.no", 1)]
)
def test_many_subjects_or_seeds_are_noise_and_no_input(rng, name, first):
    table, values, shifts = repeated_for(name, first + np.arange(12), rng)
    found = ddd.diagnose(table, values, trials=10, suggest=2, rng=0)
    assert (found.inputs, np.shape(found.suggestions)) == (["a", "b"], (2, 2))
    assert found.outputs[0].noise.estimate == pytest.approx(shifts.std(ddof=1))
    assert any(f"{name!r} only labels the rows" in note for note in found.notes)


def test_a_few_seeds_are_discrete_whatever_their_numbers(rng):
    table, values, _ = repeated_for("seed", [7, 42, 1234], rng)
    assert ddd.diagnose(table, values, trials=3, rng=0).discrete == ["seed"]


@pytest.mark.parametrize(
    ("name", "numbers", "options", "discrete"),
    [
        ("seed_rate", np.arange(1, 13), {}, []),
        ("grid", np.arange(1, 13), {}, []),
        ("ID", np.arange(20, 80, 5), {}, []),
        ("seed", np.arange(12) / 4, {}, []),
        ("subject", np.arange(12), {"discrete": False}, []),
        ("subject", np.arange(12), {"discrete": "subject"}, ["subject"]),
    ],
)
def test_what_measures_something_or_is_asked_for_stays_an_input(rng, name, numbers, options, discrete):
    table, values, _ = repeated_for(name, numbers, rng)
    found = ddd.diagnose(table, values, trials=1, query_count=64, rng=0, **options)
    assert (found.inputs, found.discrete) == ([name, "a", "b"], discrete)


@pytest.mark.parametrize(("shift", "warned"), [("unordered", True), ("smooth", False), ("none", False)])
def test_numbers_that_change_the_output_in_no_order_get_a_hint(rng, shift, warned):
    table, values, _ = repeated_for("chick", np.arange(1, 31), rng)
    plain = hill(table[["a", "b"]].to_numpy()) + 0.05 * rng.standard_normal(len(table))
    values = {"unordered": values, "smooth": plain + np.sin(table.chick / 4), "none": plain}[shift]
    found = ddd.diagnose(table, values, trials=1, query_count=64, rng=0)
    assert found.inputs == ["chick", "a", "b"]
    assert any("'chick' counts up" in note for note in found.notes) == warned


def test_a_switch_that_is_rarely_on(rng):
    points = np.column_stack([rng.random((2000, 2)), np.arange(2000) < 12])
    found = ddd.diagnose(points, hill(points), trials=20, rng=0)
    output = found.outputs[0]
    assert (found.discrete, output.reduced.inputs, output.reasons) == (["x3"], ["x1", "x2"], ["thin_cell"])
    assert output.reduced.rate == pytest.approx(2, abs=0.3)


@pytest.mark.parametrize(
    ("third", "why"),
    [
        (lambda x, rng: np.full(len(x), 7.0), "it is constant"),
        (lambda x, rng: 1e-17 * rng.standard_normal(len(x)), "constant but for rounding"),
        (lambda x, rng: (1 - x[:, 0] - 2 * x[:, 1]).round(6), "linear combination of 'x1' and 'x2'"),
    ],
)
def test_an_input_that_adds_no_dimension_changes_nothing(rng, third, why):
    points = rng.random((200, 2))
    plain = ddd.diagnose(points, hill(points), trials=5, rng=0).outputs[0]
    found = ddd.diagnose(np.column_stack([points, third(points, rng)]), hill(points), trials=5, rng=0)
    assert (found.outputs[0].rate, found.outputs[0].error_estimate) == (plain.rate, plain.error_estimate)
    assert any("'x3' adds no dimension" in note and why in note for note in found.notes)
    assert [effect.role for effect in found.outputs[0].effects] == ["curved", "curved", "negligible"]


def test_an_input_in_tiny_units_is_kept(rng):
    points = rng.random((200, 2)) - 0.5
    found = ddd.diagnose(points * [1, 1e-15], hill(points), trials=5, rng=0)
    assert not any("adds no dimension" in note for note in found.notes)


def test_a_longitude_across_180(rng):
    unit = rng.random((200, 2))
    table = pd.DataFrame({"lon": 170 + 20 * unit[:, 0], "lat": 10 * unit[:, 1]})
    plain = ddd.diagnose(table, hill(unit), trials=5, rng=0).outputs[0]
    table["lon"] = (table.lon + 180) % 360 - 180
    assert ddd.diagnose(table, hill(unit), trials=5, rng=0).outputs[0].rate == pytest.approx(plain.rate, abs=1e-6)
    unnamed = ddd.diagnose(table.to_numpy(), hill(unit), trials=5, rng=0)
    assert any("add 360" in note for note in unnamed.notes)

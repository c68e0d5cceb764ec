"""Tables on which trials share a shuffle. The size from which they do is lowered, to keep these quick."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.spatial import cKDTree

import ddd_ref as ddd
from brief import slow
from ddd_ref._structure.repeats import find_repeats

POINTS = np.random.default_rng(0).random((60_000, 2))
VALUES = np.column_stack([np.sin(4 * POINTS).sum(axis=1), np.random.default_rng(1).normal(size=60_000)])
# For the tests of bits: their model is quickly found.
BOWLS = np.column_stack([(POINTS**2).sum(axis=1), POINTS.prod(axis=1)])
SMALL = {"trials": 12, "query_count": 128, "rng": 0}


@pytest.fixture
def large(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("ddd_ref.") and hasattr(module, "LARGE_TABLE"):
            monkeypatch.setattr(module, "LARGE_TABLE", 50_000)
    monkeypatch.setattr("ddd_ref._structure.layout.LAZY_BYTES", 0)


@pytest.mark.slow
def test_it_reads_as_with_a_shuffle_each(request):
    each = ddd.diagnose(POINTS, VALUES, query_count=256, rng=0).outputs
    request.getfixturevalue("large")
    shared = ddd.diagnose(POINTS, VALUES, query_count=256, suggest=2, rng=0).outputs
    for ours, theirs, rate in zip(shared, each, (2, 0), strict=True):
        assert ours.levels[-1].trial_rates != theirs.levels[-1].trial_rates
        assert (ours.verdict, ours.rate) == (theirs.verdict, pytest.approx(rate, abs=0.15))
        assert [level.difference for level in ours.levels[1:]] == pytest.approx(
            [level.difference for level in theirs.levels[1:]], rel=0.12
        )
        assert ours.error_estimate == pytest.approx(theirs.error_estimate, rel=0.2)
        widths = [[np.ptp(level.rate_interval) for level in output.levels[2:]] for output in (ours, theirs)]
        assert np.mean(np.divide(*widths)) < 1.05


@pytest.mark.slow
def test_the_seed_alone_decides_the_bits(large, tmp_path):
    alone = ddd.diagnose(POINTS, BOWLS, threads=1, checkpoint=tmp_path, **SMALL)
    assert ddd.diagnose(POINTS, BOWLS, threads=16, **SMALL) == alone
    with ThreadPoolExecutor(3) as pool:
        assert ddd.diagnose(POINTS, BOWLS, executor=pool, **SMALL) == alone
    (tmp_path / "trial-00007.npz").unlink()
    assert ddd.diagnose(POINTS, BOWLS, checkpoint=tmp_path, **SMALL) == alone


@pytest.mark.slow
def test_points_converted_as_they_are_taken_give_the_same_bits(large, monkeypatch):
    as_taken = ddd.diagnose(POINTS, BOWLS[:, 0], suggest=2, **SMALL)
    monkeypatch.setattr("ddd_ref._structure.layout.LAZY_BYTES", POINTS.nbytes)
    assert ddd.diagnose(POINTS, BOWLS[:, 0], suggest=2, **SMALL) == as_taken


@pytest.mark.slow
def test_trials_that_had_a_shuffle_each_are_resumed(request, tmp_path):
    before = ddd.diagnose(POINTS, BOWLS, checkpoint=tmp_path, **SMALL).outputs[0].levels[-1].trial_rates
    (tmp_path / "trial-00011.npz").unlink()
    request.getfixturevalue("large")
    after = ddd.diagnose(POINTS, BOWLS, checkpoint=tmp_path, **SMALL).outputs[0].levels[-1].trial_rates
    assert (after[:11], len(after)) == (before[:11], 12)


@pytest.mark.slow
def test_a_jump_that_most_trials_miss_has_its_rate(large):
    """Trial by trial, the smooth part alone would show, at a rate of 2."""
    values = VALUES[:, 0] + (POINTS @ [1, 0.6] > 0.8)
    output = ddd.diagnose(POINTS, values, trials=400, query_count=256, levels=5, rng=0).outputs[0]
    assert output.rate == pytest.approx(0.5, abs=0.3)


@pytest.mark.slow
def test_a_switch_is_not_interpolated_across(large):
    flag = np.arange(60_000) % 2
    output = ddd.diagnose(np.column_stack([POINTS, flag]), VALUES[:, 0] + 100 * flag, rng=0, trials=40).outputs[0]
    assert (output.verdict, output.error_estimate < 1e-3) == ("resolved", True)


@pytest.mark.parametrize(("dim", "distance"), [(1, 1e-7), (2, 1e-7), slow(3, 1e-5), slow(6, 1e-2)])
def test_no_close_pair_is_missed(rng, dim, distance):
    points = rng.random((100_000, dim))
    moves = rng.normal(size=(50_000, dim))
    points[50_000:] = points[:50_000] + distance * rng.uniform(0.5, 1.5, (50_000, 1)) * moves / np.linalg.norm(
        moves, axis=1, keepdims=True
    )
    pairs = cKDTree(points).query_pairs(distance, output_type="ndarray")
    np.testing.assert_array_equal(find_repeats(points, distance).rows, np.unique(pairs))

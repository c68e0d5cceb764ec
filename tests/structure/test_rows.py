"""Repeats, failed runs and holes."""

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._cli import main
from ddd_ref._structure.repeats import find_repeats
from ddd_ref._structure.suspects import _clearly_apart
from studies.truths import FAMILIES, draw_points


def hill(x):
    return np.sin(3 * x[:, 0]) * np.cos(2 * x[:, 1])


def words(output):
    return " ".join(output.explanation)


def test_merging_takes_the_mean_of_a_chain():
    points = np.array([[0.5, 0.5], [0.0, 0.0], [0.5, 0.508], [0.5, 0.516], [1.0, 0.0], [0.0, 0.0]])
    repeats = find_repeats(points, 0.01)
    np.testing.assert_allclose(repeats.averaged(points), [[0.5, 0.508], [0, 0], [1, 0]])
    np.testing.assert_allclose(repeats.averaged(np.arange(6.0)[:, None])[:, 0], [5 / 3, 3, 4])


def test_repeats_give_one_samples_noise(rng):
    points = rng.random((500, 2)).repeat(4, axis=0)
    output = ddd.diagnose(points, hill(points) + 0.2 * rng.standard_normal(2000), trials=30, rng=0).outputs[0]
    assert (output.noise.basis, output.noise.estimate) == ("replicates", pytest.approx(0.2, rel=0.05))
    assert output.noise.interval[0] < 0.2 < output.noise.interval[1]
    assert output.noise_level == pytest.approx(0.1, rel=0.15)
    assert output.noise.estimate < output.error_estimate < 0.25
    assert "about the means of the repeats" in words(output)


def test_copied_rows_are_no_evidence_of_silence(rng):
    points = rng.random((500, 2))
    values = hill(points) + 0.2 * rng.standard_normal(500)
    noise = ddd.diagnose(points.repeat(2, axis=0), values.repeat(2), trials=3, rng=0).outputs[0].noise
    assert (noise.basis, noise.estimate) == ("residuals", pytest.approx(0.2, rel=0.15))


def test_failed_runs_are_named_as_the_caller_counts_them(rng):
    points = rng.random((2000, 2))
    values = hill(points)
    values[[17, 802, 1310]] = -999
    output = ddd.diagnose(points, values, trials=30, rng=0).outputs[0]
    assert (output.verdict, output.suspects, output.rate) == ("inconclusive", [17, 802, 1310], None)
    assert "Without them the verdict is resolved" in words(output)
    assert [effect.role for effect in output.effects] == ["curved", "curved"]


@pytest.mark.slow
def test_failed_runs_are_named_by_their_lines_in_a_file(rng, tmp_path, capsys):
    points = rng.random((800, 2))
    values = hill(points)
    values[5], values[100] = np.nan, 40
    np.savetxt(tmp_path / "runs.csv", np.column_stack([points, values]), delimiter=",", header="a,b,f", comments="")
    command = ["run", str(tmp_path / "runs.csv"), "--trials", "5", "--out", str(tmp_path / "out")]
    assert main([*command, "--require", "resolved"]) == 1
    assert "(line 102)" in " ".join(capsys.readouterr().out.split())
    assert ddd.load(tmp_path / "out").outputs[0].suspects == [100]


def test_a_failed_run_among_many_inputs_does_not_hide_the_ones_that_matter(rng):
    points = rng.random((400, 6))
    values = hill(points)
    values[33] = -999
    output = ddd.diagnose(points, values, trials=10, rng=0).outputs[0]
    assert (output.suspects, output.reduced) == ([33], None)
    assert [effect.role for effect in output.effects] == ["curved"] * 2 + ["negligible"] * 4


@pytest.mark.slow
def test_jumps_noise_and_smooth_data_have_no_suspects(rng):
    points = rng.random((2000, 2))
    values = [hill(points), 100.0 * (points.sum(axis=1) > 1), rng.standard_normal(2000), rng.laplace(size=2000)]
    assert not any(output.suspects for output in ddd.diagnose(points, np.column_stack(values), trials=2, rng=0).outputs)


def test_a_remote_row_on_a_curve_is_no_suspect():
    points = draw_points("clusters", np.random.default_rng(2), 3000, 2)
    assert ddd.diagnose(points, FAMILIES["tuning"].smooth(points), trials=2, rng=0).outputs[0].suspects == []


def test_the_middle_of_a_ring_is_no_hole(rng):
    points = draw_points("ring", rng, 1000, 4)
    assert not any("hole" in note for note in ddd.diagnose(points, hill(points), trials=2, rng=0).notes)


def test_a_hole_is_named_counted_and_filled(rng):
    points = rng.random((3000, 2))
    points = points[np.hypot(*(points - 0.5).T) > 0.2]
    found = ddd.diagnose(points, hill(points), trials=20, suggest=5, rng=0)
    queries = rng.uniform(0.1, 0.9, (4000, 2))
    error = np.sqrt(np.mean((ddd.interpolate(points, hill(points), queries).values - hill(queries)) ** 2))
    assert any("has a hole" in note and "x1 = 0.5" in note for note in found.notes)
    assert found.outputs[0].verdict == "inconclusive"
    assert 0.5 < found.outputs[0].error_estimate / error < 2
    assert (np.hypot(*(np.array(found.suggestions) - 0.5).T) < 0.2).all()


@pytest.mark.parametrize("filled", [2, 12])
def test_a_nearly_empty_column_is_named_as_the_cause_of_too_few_samples(rng, tmp_path, capsys, filled):
    rows = [f"{a},{b if k < filled else ''},{f}" for k, (a, b, f) in enumerate(rng.random((100, 3)))]
    (tmp_path / "gaps.csv").write_text("\n".join(["a,b,f", *rows]))
    assert main(["run", str(tmp_path / "gaps.csv")]) == 2
    assert f"({100 - filled} in 'b')" in capsys.readouterr().err


@pytest.mark.parametrize("seed", [17, 34, 37, 40])
def test_noise_is_not_scaled_away_where_every_rate_reads_high(seed):
    """Six instruments measure the same few standards. With these seeds the noisy output has a rate near 2."""
    rng = np.random.default_rng(seed)
    level = np.repeat([0, 0, 0, 0, 10, 20, 30, 50, 80, 100, 150, 200], 7)
    points = level[:, None] + 2.5 * rng.standard_normal((84, 6))
    output = ddd.diagnose(points, level + level**2 / 400 + 3 * rng.standard_normal(84), trials=30, rng=0).outputs[0]
    assert output.rate > 1.5
    assert output.error_estimate >= output.noise.estimate == pytest.approx(3, rel=0.25)


def test_a_lone_row_among_repeats_is_a_suspect_only_if_its_value_is_wrong():
    counts = np.where(np.arange(40) % 10 == 5, 1, 30)
    points = np.cumsum(np.tile([1.0, 1.5], 20)).repeat(counts)[:, None]
    values = 3 - 2 * points[:, 0]
    output = ddd.diagnose(points, values, trials=5, rng=0).outputs[0]
    assert (output.verdict, output.suspects) == ("linear", [])
    values[[40, 150]] = -999
    assert ddd.diagnose(points, values, trials=5, rng=0).outputs[0].suspects == [40, 150]


def test_a_row_whose_neighbours_scatter_as_much_is_no_suspect():
    """At the edge of a cluster, one row may miss its neighbours' plane far more than any other row does."""
    scores, set_aside = np.array([1.0, 0.01, 0.02, 0.01]), np.array([True, False, False, False])
    assert _clearly_apart(scores, np.full(4, 0.5), set_aside).tolist() == []
    assert _clearly_apart(scores, np.full(4, 0.01), set_aside).tolist() == [0]


@pytest.mark.parametrize("noise", [0.0, 1e-4])
def test_a_slip_at_the_rim_of_a_plane_is_a_suspect(rng, noise):
    """One column is a sum of others, as shares and ages are. The slip is less than the range of its neighbours."""
    points = rng.standard_normal((200, 3))
    values, rim = points @ [1, 2, -1] + noise * rng.standard_normal(200), int(points[:, 0].argmax())
    values[rim] += 1
    assert ddd.diagnose(points, values, trials=3, rng=0).outputs[0].suspects == [rim]
    new = rng.standard_normal((50, 3))
    np.testing.assert_allclose(ddd.fit(points, values, rng=0).predict(new), new @ [1, 2, -1], atol=1e-3)


def test_a_row_at_the_edge_of_a_cluster_is_a_suspect_only_if_it_is_off(rng):
    points = draw_points("clusters", rng, 3000, 2)
    values, edge = FAMILIES["tuning"].smooth(points), int(points[:, 0].argmax())
    assert ddd.diagnose(points, values, trials=3, rng=0).outputs[0].suspects == []
    values[edge] += 5
    assert ddd.diagnose(points, values, trials=3, rng=0).outputs[0].suspects == [edge]

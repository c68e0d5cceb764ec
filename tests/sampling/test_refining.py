"""The loop of ``refine``. True errors come from SciPy's interpolant."""

import json
import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import ConvexHull, KDTree

import ddd_ref as ddd
from ddd_ref._cli import main
from programs import finish, start

BOX = [[2, 3], [-10, 10]]


def unit(x):
    return (np.asarray(x) - [2, -10]) / [1, 20]


def bump(x):
    return np.exp(-30 * ((unit(x) - [0.3, 0.6]) ** 2).sum(axis=-1))


class Counted:
    """Records its points. They are no part of its identity, so a checkpoint takes any two for the same function."""

    def __init__(self, limit=np.inf):
        self.seen, self.limit = [], limit

    def __reduce__(self):
        return Counted, ()

    def __call__(self, x):
        if len(self.seen) >= self.limit:
            raise RuntimeError("no licence")
        self.seen.extend(map(tuple, np.atleast_2d(x)))
        return bump(x)


def refine(f, **options):
    return ddd.diagnose_function(f, BOX, **{"budget": 100, "refine": True, "trials": 2, "rng": 0} | options)


def true_error(points, f=bump):
    queries = np.random.default_rng(1).random((8000, 2))
    linear = LinearNDInterpolator(unit(points), f(np.array(points)))(queries)
    return np.sqrt(np.mean((linear - f(queries * [1, 20] + [2, -10])) ** 2))


@pytest.fixture(scope="module")
def plain():
    return refine(Counted())


def test_the_budget_is_spent_and_the_error_is_that_over_the_box(plain):
    course, points = plain.refinement, np.array(plain.refinement.points)
    assert (course.stopped, course.rounds[-1].evaluations, len(np.unique(points, axis=0))) == ("budget", 100, 100)
    assert plain.outputs[0].error_estimate == pytest.approx(true_error(points), rel=0.25)
    even = np.vstack(
        [
            points[np.isin(unit(points), [0, 1]).all(axis=1)],
            np.random.default_rng(0).uniform(*np.transpose(BOX), (96, 2)),
        ]
    )
    assert true_error(points) < 0.3 * true_error(even)


def test_it_stops_at_a_target_that_is_truly_met():
    found = refine(bump, budget=2000, target_error=0.004)
    assert (found.refinement.stopped, "target of 0.004 is met" in found.notes[0]) == ("target", True)
    assert 0.7 * 0.004 < true_error(found.refinement.points) < 1.2 * 0.004


@pytest.mark.slow
def test_it_stops_where_noise_bars_the_target(rng):
    found = refine(lambda x: bump(x) + 0.05 * rng.standard_normal(len(x)), budget=2000, target_error=0.01)
    assert (found.refinement.stopped, len(found.refinement.points) < 200) == ("noise", True)
    twins = KDTree(unit(found.refinement.points)).query_pairs(1e-6, output_type="ndarray")
    scatter = np.sqrt(np.mean(np.diff(np.ravel(found.refinement.values)[twins]) ** 2) / 2)
    assert (len(twins), found.outputs[0].noise.estimate) == (16, pytest.approx(scatter, rel=0.01))


@pytest.mark.slow
def test_fine_ripples_are_not_taken_for_noise():
    found = refine(lambda x: bump(x) + 0.05 * np.sin(300 * unit(x)).prod(axis=1), budget=150, target_error=0.005)
    assert (found.refinement.stopped, "is not met" in found.notes[0]) == ("budget", True)


@pytest.mark.slow
def test_a_narrow_second_peak_is_found():
    def narrow(x):
        return np.exp(-(((unit(x) - [0.85, 0.2]) / 0.03) ** 2).sum(axis=1))

    assert narrow(np.array(refine(lambda x: bump(x) + narrow(x), budget=400).refinement.points)).max() > 0.9


@pytest.mark.slow
def test_every_output_meets_the_target():
    parts = [bump, lambda x: np.abs(unit(x)[:, 0] - 0.8)]
    found = refine(lambda x: np.column_stack([part(x) for part in parts]), budget=1000, target_error=0.008)
    assert found.refinement.stopped == "target"
    assert max(true_error(found.refinement.points, part) for part in parts) < 1.3 * 0.008


def test_failed_evaluations_are_kept_and_avoided(tmp_path):
    found = refine(lambda x: np.where(unit(x).sum(axis=1) > 1.3, np.nan, bump(x)), budget=150, checkpoint=tmp_path)
    failed = np.flatnonzero(unit(found.refinement.points).sum(axis=1) > 1.3)
    assert found.refinement.failed == failed.tolist()
    assert np.count_nonzero(failed >= 24) <= 6  # An even design would put 31 of those 126 there.
    covered = ConvexHull(np.delete(unit(found.refinement.points), failed, axis=0)).volume
    assert float(re.search(r"leaves out the (\d+)%", found.notes[1])[1]) == pytest.approx(100 - 100 * covered, abs=3)
    table = np.loadtxt(tmp_path / "evaluations.csv", delimiter=",", skiprows=1)
    assert np.flatnonzero(np.isnan(table[:, 2])).tolist() == failed.tolist()


def test_a_function_that_always_fails_is_reported_at_once(caplog):
    with pytest.raises(ddd.InputError, match="at 100 of 100 points"):
        refine(lambda x: np.nan, vectorized=False)
    assert "All 24 evaluations so far" in caplog.text


def test_no_point_is_evaluated_twice_after_a_fault_or_with_a_larger_budget(plain, tmp_path):
    first, second, third = Counted(limit=45), Counted(), Counted()
    with pytest.raises(ddd.InputError, match="no licence"):
        refine(first, budget=70, checkpoint=tmp_path)
    refine(second, budget=70, checkpoint=tmp_path)
    assert refine(third, checkpoint=tmp_path) == plain
    assert first.seen + second.seen + third.seen == list(map(tuple, plain.refinement.points))
    with pytest.raises(ddd.InputError, match="give refine"):
        refine(Counted(), refine=False, checkpoint=tmp_path)


def test_it_goes_on_from_a_plain_budget(tmp_path):
    first, second = Counted(), Counted()
    refine(first, budget=80, refine=False, checkpoint=tmp_path)
    found = refine(second, checkpoint=tmp_path)
    assert (len(second.seen), list(map(tuple, found.refinement.points))) == (20, first.seen + second.seen)


def test_workers_change_nothing(plain):
    with ThreadPoolExecutor(3) as pool:
        assert refine(bump, executor=pool).refinement == plain.refinement


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
@pytest.mark.slow
@pytest.mark.parametrize("flag", ["--refine", "--refine-model"])
def test_a_killed_command_resumes(tmp_path, monkeypatch, capsys, flag):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "brittle.py").write_text("""if True:
        import os
        def f(x):
            with open("calls", "a") as log:
                if log.tell() == 47 and os.environ.get("DIE"):
                    os.kill(os.getpid(), 9)
                log.write(".")
            return x[0] ** 2 + x[1] ** 3
    """)
    line = ["function", "brittle.py:f", "--bounds=0:1,0:2", "--budget=80", flag, "--no-vectorized", "--out=kept"]
    line += ["--trials=2", "--backend=scipy", "--json"]
    assert finish(start("-m", "ddd_ref", *line, DIE=1)).returncode == -signal.SIGKILL
    assert main(line) == 0
    out, err = capsys.readouterr()
    assert ("47 of 80 evaluations" in err, (tmp_path / "calls").stat().st_size) == (True, 80)
    table = np.loadtxt("kept/evaluations.csv", delimiter=",", skiprows=1)
    assert table[:, :2].tolist() == json.loads(out)["refinement"]["points"]

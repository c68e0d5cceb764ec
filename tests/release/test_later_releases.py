"""What each later release saved opens and resumes. tests/data/release-N is its own output: never renew it."""

import functools
import json
import os
import py_compile
import shutil
from pathlib import Path

import numpy as np
import pytest

import ddd_ref as ddd
from brief import slow
from release import runs
from release.test_first_release import same_pickles, table_digest
from results.test_result import is_within

SECOND, THIRD = (Path(__file__).parents[1] / "data" / f"release-{number}" for number in (2, 3))
same_sums = pytest.mark.skipif(
    table_digest() != json.loads((SECOND / "table" / "run.json").read_text())["data"],
    reason="this machine rounds the table's coordinates differently",
)
posix_paths = pytest.mark.skipif(os.name != "posix", reason="the digests cover POSIX paths")


@pytest.fixture(params=[slow(SECOND), THIRD], ids=lambda folder: folder.name)
def release(request):
    return request.param


@functools.cache
def unbroken(run):
    return run()


def evaluations(folder):
    return (folder / "evaluations.csv").read_text().splitlines()[1:]


@pytest.mark.parametrize(
    "path",
    [release / f"{name}.json" for release in (SECOND, THIRD) for name in ("grouped", "budgeted")]
    + [THIRD / f"{name}.json" for name in ("directions", "logarithms", "refined")],
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_its_results_open_whole(path):
    loaded = ddd.load(path)
    assert is_within(json.loads(path.read_text()), loaded.to_dict())
    assert loaded.outputs[0].name in str(loaded)
    assert "<svg" in loaded.to_html()


def test_saved_directions_and_rounds_open_as_records():
    reduced = ddd.load(THIRD / "directions.json").outputs[0].headline
    assert (np.shape(reduced.directions), np.shape(reduced.along.positions)) == ((1, 5), (150, 1))
    assert ddd.load(THIRD / "logarithms.json").outputs[0].headline.logged == ["x1"]
    course = ddd.load(THIRD / "refined.json").refinement
    assert (course.stopped, course.rounds[-1].evaluations, np.shape(course.points)) == ("budget", 100, (100, 2))


@pytest.mark.parametrize(
    "run",
    [
        pytest.param(runs.table, marks=same_sums),
        pytest.param(runs.grouped, marks=same_sums),
        pytest.param(runs.function, marks=same_pickles),
    ],
)
def test_its_checkpoints_resume(release, run, tmp_path):
    folder, reports = shutil.copytree(release / run.__name__, tmp_path / "kept"), []
    result = run(checkpoint=folder, progress=lambda done, total: reports.append(done))
    assert reports[:3] == [2, 3, 4]
    assert result.outputs[0].rate == pytest.approx(unbroken(run).outputs[0].rate, abs=1e-9)


@same_pickles
@posix_paths
def test_its_command_resumes(release, tmp_path, capsys):
    assert runs.command(shutil.copytree(release / "command", tmp_path / "out")) == 0
    assert "2 of 4 trials are already done" in capsys.readouterr().err


@same_pickles
def test_its_evaluations_resume(release, tmp_path):
    folder, reports = shutil.copytree(release / "budgeted", tmp_path / "kept"), []
    result = runs.budgeted(checkpoint=folder, progress=lambda *told: reports.append(told))
    assert reports[0] == (60, 100)
    assert evaluations(folder)[:60] == evaluations(release / "budgeted")
    assert result == unbroken(runs.budgeted)


@same_pickles
@posix_paths
@pytest.mark.parametrize("told_by", ["byte code", slow("the user")])
def test_the_second_releases_project_resumes_after_a_move(tmp_path, monkeypatch, capsys, told_by):
    monkeypatch.chdir(tmp_path)
    out, earlier = shutil.copytree(SECOND / "project", tmp_path / "out"), f"{runs.PROJECT}/simulator.py"
    Path("simulator.py").write_text(runs.SIMULATOR)
    if told_by == "byte code":
        py_compile.compile("simulator.py", dfile=earlier)
    else:
        assert runs.simulated(out, "--budget=100") == 2
        assert 'add "source" to evaluations.json' in capsys.readouterr().err
        record = out / "evaluations.json"
        record.write_text(json.dumps(json.loads(record.read_text()) | {"source": earlier}))
    assert runs.simulated(out, "--budget=100") == 0
    assert os.path.getsize("calls") == 40
    assert evaluations(out)[:60] == evaluations(SECOND / "project")
    assert ddd.load(out).dropped == np.isnan(np.loadtxt(evaluations(out), delimiter=",")).sum() > 0


def assert_goes_on_with_the_planned_batch(folder, saved, result):
    """The run was stopped in its fourth batch. What is chosen after that batch may change with the method."""
    planned = np.vstack(json.loads((saved / "evaluations.json").read_text())["rounds"]).tolist()
    assert evaluations(folder)[:60] == evaluations(saved)
    assert result.refinement.points[:72] == planned
    assert [each.evaluations for each in result.refinement.rounds[:4]] == [24, 40, 56, 72]
    assert (result.refinement.stopped, len(result.refinement.points)) == ("budget", 100)
    assert np.loadtxt(evaluations(folder), delimiter=",")[:, :2].tolist() == result.refinement.points


@same_pickles
def test_a_refinement_resumes(tmp_path):
    folder, reports = shutil.copytree(THIRD / "refined", tmp_path / "kept"), []
    result = runs.refined(checkpoint=folder, progress=lambda *told: reports.append(told))
    assert reports[0] == (60, 100)
    assert_goes_on_with_the_planned_batch(folder, THIRD / "refined", result)


@same_pickles
@posix_paths
@pytest.mark.parametrize(("name", "flags"), [slow("project", []), ("refined-project", ["--refine"])])
def test_the_third_releases_projects_resume_after_a_move(tmp_path, monkeypatch, name, flags):
    monkeypatch.chdir(tmp_path)
    out = shutil.copytree(THIRD / name, tmp_path / "out")
    Path("simulator.py").write_text(runs.SIMULATOR)
    assert runs.simulated(out, "--budget=100", *flags) == 0
    assert os.path.getsize("calls") == 40
    assert evaluations(out)[:60] == evaluations(THIRD / name)
    if flags:
        assert_goes_on_with_the_planned_batch(out, THIRD / name, ddd.load(out))

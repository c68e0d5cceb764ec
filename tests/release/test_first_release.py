"""All that the first release offered keeps working. tests/data/release-1 is its own output: never renew it."""

import functools
import hashlib
import json
import logging
import os
import pickle
import shutil
from pathlib import Path

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._examples.functions import _ImportedFunction, griewank
from ddd_ref._execution.checkpoint import Checkpoint, discard_checkpoint
from ddd_ref._execution.earlier_digest import earlier_digest
from release import runs

RELEASE = Path(__file__).parents[1] / "data" / "release-1"
same_pickles = pytest.mark.skipif(pickle.DEFAULT_PROTOCOL != 4, reason="the digests were made with pickle protocol 4")


def table_digest():
    """As the first release makes it on this machine. Its sums round otherwise where NumPy fuses them with products."""
    skew = 2 * (1000 * np.sqrt([[2, 3], [3, 5]]) % 1) - 1
    matrix = np.eye(2) + 1e-5 * skew
    unit = (runs.POINTS - runs.POINTS.min(axis=0)) / np.ptp(runs.POINTS, axis=0)
    arrays = np.einsum("ij,jk->ik", unit, matrix) - matrix.sum(axis=0) / 2, runs.VALUES[:, None]
    return hashlib.sha256(b"".join(repr(array.shape).encode() + array.tobytes() for array in arrays)).hexdigest()


def assert_has_the_saved_trials(result, folder):
    levels = result.outputs[0].levels[2:]
    assert len(levels[-1].trial_rates) == 4
    for number in range(2):
        with np.load(folder / f"trial-{number:05}.npz") as saved:
            assert [level.trial_rates[number] for level in levels] == pytest.approx(saved["rate"][:, 0], abs=1e-12)


@pytest.mark.parametrize("run", [runs.table, pytest.param(runs.function, marks=same_pickles)])
def test_its_checkpoints_resume(run, tmp_path):
    folder, reports = shutil.copytree(RELEASE / run.__name__, tmp_path / "kept"), []
    identity = json.loads((folder / "run.json").read_text()) | {"version": "0.0.1"}
    (folder / "run.json").write_text(json.dumps(identity | ({"data": table_digest()} if run is runs.table else {})))
    result = run(checkpoint=folder, progress=lambda done, total: reports.append(done))
    assert reports[:3] == [2, 3, 4]
    assert_has_the_saved_trials(result, RELEASE / run.__name__)


@same_pickles
@pytest.mark.skipif(os.name != "posix", reason="runs in the folder /")
def test_its_command_resumes(tmp_path, capsys):
    folder = shutil.copytree(RELEASE / "command", tmp_path / "out")
    assert runs.command(folder) == 0
    assert "2 of 4 trials are already done" in capsys.readouterr().err
    assert_has_the_saved_trials(ddd.load(folder), RELEASE / "command" / "unfinished")


EXPORTS = (
    "BackendError Convergence Diagnosis InputError Interpolation Validation convergence diagnose diagnose_function "
    "interpolate load sweep validate interpolate"
)


@same_pickles
@pytest.mark.parametrize(
    ("function", "digest"),
    [
        (_ImportedFunction("/models/drag.py", "drag", "/models", "ab" * 32), "8c37bc65029f9444"),
        (functools.partial(ddd.interpolate, [[0.0], [1.0]], [0, 1]), "f139967e18da849d"),
        (functools.partial(print, [getattr(ddd, name) for name in EXPORTS.split()], griewank), "cada3f0b6233f7ed"),
        (functools.partial(print, ddd.Convergence(1.0, 2.0, 3.0, 4.0, 5.0)), "f9c649c003b9952c"),
    ],
)
def test_a_function_has_the_digest_that_it_had_before_our_modules_moved(function, digest):
    assert earlier_digest(function)[:16] == digest


@pytest.fixture
def kept(tmp_path):
    folder = shutil.copytree(RELEASE / "table", tmp_path / "kept")
    return folder, json.loads((folder / "run.json").read_text())


@pytest.mark.parametrize("new", [{"version": "9"}, {"later": None}, {"layout": None, "groups": False, "discrete": []}])
def test_what_changes_no_trial_orphans_none(kept, new):
    folder, identity = kept
    assert Checkpoint(folder, identity | new).load(1) is not None


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ({}, {"later": 0}, r"differs: later\)"),
        ({}, {"layout": None, "data": "other"}, r"differs: data\)"),
        ({}, {"layout": "lines", "seed": 4}, "differs: seed, layout; it had seed 3"),
        ({"layout": None}, {"layout": "lines"}, "differs: layout"),
        ({"layout": "lines"}, {"layout": None}, "differs: layout"),
    ],
)
def test_other_runs_are_still_refused(kept, old, new, message):
    folder, identity = kept
    (folder / "run.json").write_text(json.dumps(identity | old))
    with pytest.raises(ddd.InputError, match=message):
        Checkpoint(folder, identity | new)


def test_trials_on_the_groups_that_another_version_saw_are_set_aside(kept):
    folder, identity = kept
    (folder / "run.json").write_text(json.dumps(identity | {"layout": "segments"}))
    assert Checkpoint(folder, identity | {"layout": "lines", "version": "9"}).load(0) is None
    assert any((folder / "earlier-1").glob("trial-*"))


def test_trials_that_ignored_the_groups_are_set_aside(kept, caplog):
    folder, identity = kept
    new = identity | {"layout": "lines", "data": "other", "groups": "line"}
    with caplog.at_level(logging.WARNING, "ddd_ref"):
        assert Checkpoint(folder, new).load(0) is None
    assert str(folder / "earlier-1") in caplog.text
    assert json.loads((folder / "run.json").read_text()) == new
    discard_checkpoint(folder)
    files = [
        {path.name: path.read_bytes() for path in at.iterdir()} for at in (folder / "earlier-1", RELEASE / "table")
    ]
    assert files[0] == files[1]

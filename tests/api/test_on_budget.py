import json
import multiprocessing
import os
import signal
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy.stats import qmc

import ddd_ref as ddd
from ddd_ref._cli import main
from ddd_ref._examples.functions import paraboloid
from programs import finish, start

BOX = [[2, 3], [-9, 9]]


class Model:
    """Records its points. They are no part of its identity, so a checkpoint takes any two for the same function."""

    def __init__(self, limit=np.inf, formula=lambda x: x[..., 0] ** 2 + x[..., 1] ** 2 / 300):
        self.seen, self.limit, self.formula = [], limit, formula

    def __reduce__(self):
        return Model, ()

    def __call__(self, x):
        self.seen.extend(map(tuple, np.atleast_2d(x)))
        if len(self.seen) > self.limit:
            raise RuntimeError("no licence")
        return self.formula(x)


def diagnose(f, bounds=BOX, **options):
    return ddd.diagnose_function(f, bounds, **{"budget": 200, "trials": 4, "query_count": 128, "rng": 0} | options)


def table_in(folder):
    return np.loadtxt(folder / "evaluations.csv", delimiter=",", skiprows=1, ndmin=2)


@pytest.mark.parametrize("vectorized", [True, False])
def test_one_even_design_is_diagnosed_as_a_table(tmp_path, vectorized):
    model, reports = Model(), []
    found = diagnose(model, vectorized=vectorized, checkpoint=tmp_path, progress=lambda *told: reports.append(told))
    table = table_in(tmp_path)
    assert np.array_equal(table[:, :2], model.seen)
    assert np.array_equal(table[:, 2], model.formula(table[:, :2]))
    # Random points have a discrepancy of about 0.39 / n.
    assert qmc.discrepancy((table[:, :2] - [2, -9]) / [1, 18]) < 0.04 / 200
    assert (
        found.outputs == ddd.diagnose(table[:, :2], table[:, 2], bounds=BOX, trials=4, query_count=128, rng=0).outputs
    )
    assert (found.kind, found.bounds, found.samples, found.settings["budget"]) == ("function", BOX, 200, 200)
    assert (reports[0], reports[reports.index((200, 200)) + 1]) == ((0, 200), (0, 4))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 1}, "too few"),
        ({"budget": 5}, "too few"),
        ({"samples": 500}, "budget or samples"),
        ({"true_error": True}, "true_error"),
        ({"backend": "qhull"}, "unknown backend"),
        ({"queries": [[50.0, 50.0]]}, "no query lies inside"),
        ({"queries": [[1.0]]}, "queries must have shape"),
        ({"executor": 4}, "executor must be"),
        ({"threads": 0}, "threads must be"),
        ({"checkpoint": __file__}, "cannot write"),
        ({"bounds": [[1, 0]]}, "bounds must"),
    ],
)
def test_refusals_cost_no_evaluation(options, message):
    model = Model()
    with pytest.raises(ddd.InputError, match=message):
        diagnose(model, **options)
    assert model.seen == []


class Lazy:
    def __array__(self, *kind, **how):
        raise RuntimeError("detach it first")


@pytest.mark.parametrize("vectorized", [True, False])
@pytest.mark.parametrize(
    ("formula", "told"),
    [
        (lambda x: np.exp(1j * x[..., 0]), "complex number"),
        (lambda x: "diverged", "'diverged' "),
        (lambda x: {"lift": 1.0}, "{'lift': 1.0} "),
        (lambda x: [1.0, [2.0, 3.0]], "[1.0, [2.0, 3.0]] "),
        (lambda x: Lazy(), "detach it first"),
    ],
)
def test_a_function_that_returns_no_numbers_is_not_said_to_have_raised(formula, told, vectorized):
    with pytest.raises(ddd.InputError, match=r"^the function returned ") as caught:
        diagnose(formula, vectorized=vectorized, budget=None, samples=100, backend="scipy")
    assert told in str(caught.value)
    assert "InputError" not in str(caught.value)


def test_a_sweep_takes_no_budget():
    with pytest.raises(ddd.InputError, match="sweep takes no budget"):
        ddd.sweep(paraboloid, [0, 0], [0.1, 1], budget=500)


def test_a_function_of_one_point_is_not_taken_for_a_vectorised_one():
    model = Model(formula=lambda x: x[0] + x[1])
    with pytest.raises(ddd.InputError, match="vectorized=False"):
        diagnose(model, [[0, 1]] * 8, budget=400, query_count=16)
    assert len(model.seen) < 16


@pytest.mark.parametrize(("vectorized", "kept", "spent"), [(True, 48, 56), (False, 50, 51)])
def test_a_failed_run_repeats_no_finished_evaluation(tmp_path, vectorized, kept, spent):
    first, second, options = Model(limit=50), Model(), {"vectorized": vectorized, "checkpoint": tmp_path}
    with pytest.raises(ddd.InputError, match="no licence"):
        diagnose(first, **options)
    assert (len(table_in(tmp_path)), len(first.seen)) == (kept, spent)
    with open(tmp_path / "evaluations.csv", "a") as file:
        file.write("{},{},4.".format(*first.seen[-1]))  # cut short by a kill
    assert diagnose(second, **options) == diagnose(Model(), vectorized=vectorized)
    assert len(second.seen) == len(set(second.seen) - set(first.seen[:kept])) == 200 - kept


def test_other_settings_and_budgets_use_what_is_there(tmp_path):
    diagnose(Model(), checkpoint=tmp_path)
    for options, new in (({"trials": 3, "target_error": 0.01}, 0), ({"budget": 260}, 60), ({"budget": 150}, 0)):
        model = Model()
        assert diagnose(model, checkpoint=tmp_path, **options) == diagnose(Model(), **options)
        assert len(model.seen) == new
    assert len(table_in(tmp_path)) == 260


def test_another_runs_table_is_left_alone(tmp_path):
    diagnose(Model(), checkpoint=tmp_path)
    table, record = tmp_path / "evaluations.csv", tmp_path / "evaluations.json"
    text, identity = table.read_text(), json.loads(record.read_text())

    def refused(message, f, **options):
        before = table.read_text()
        with pytest.raises(ddd.InputError, match=message):
            diagnose(f, checkpoint=tmp_path, **options)
        assert table.read_text() == before

    refused("differs: seed; it had seed 0", Model(), rng=1)
    refused("differs: bounds", Model(), bounds=[[0, 1], [0, 1]])
    refused("differs: function.*null", paraboloid)
    table.write_text(text + "2.5,0.0,1.0\n")
    refused("not of this design", Model())
    record.unlink()
    refused("already there", Model())
    table.write_text(text)
    record.write_text(json.dumps(identity | {"function": None}))
    diagnose(lambda x: pytest.fail("evaluated again"), checkpoint=tmp_path)
    refused("differs: function", Model())


def test_failed_runs_are_left_out_and_not_repeated(tmp_path):
    def formula(x):  # The first run fails too, before the number of outputs is known.
        return np.nan if len(model.seen) % 50 == 1 else [x[0] ** 2, np.inf if len(model.seen) == 7 else x[1] ** 2]

    model = Model(formula=formula)
    found = diagnose(model, vectorized=False, checkpoint=tmp_path)
    assert (found.samples, found.dropped, [output.name for output in found.outputs]) == (195, 5, ["f1", "f2"])
    assert "at 5 of 200 points" in found.notes[0]
    assert np.flatnonzero(~np.isfinite(table_in(tmp_path)[:, 3])).tolist() == [0, 6, 50, 100, 150]
    assert diagnose(Model(limit=0), vectorized=False, checkpoint=tmp_path) == found


@pytest.mark.parametrize(
    ("formula", "message", "kept"),
    [
        (lambda x: np.nan, "at 200 of 200 points", 200),
        (lambda x: 1.0 if x[0] < 2.03 else np.nan, "Without those: .*too few", 200),
        (lambda x: [1.0] * (1 + (x[0] < 2.01)), "equally many", None),
    ],
)
def test_the_table_outlives_a_diagnosis_that_fails(tmp_path, formula, message, kept):
    model = Model(formula=formula)
    with pytest.raises(ddd.InputError, match=message):
        diagnose(model, vectorized=False, checkpoint=tmp_path)
    assert len(table_in(tmp_path)) == (kept or len(model.seen) - 1)


@pytest.mark.slow
def test_executors_evaluate(tmp_path):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        here = Model()
        assert diagnose(here, executor=pool, checkpoint=tmp_path, backend="scipy") == diagnose(Model(), backend="scipy")
    assert (here.seen, len(table_in(tmp_path))) == ([], 200)


def test_what_workers_have_begun_is_kept_when_one_fails(tmp_path):
    def formula(x):
        if len(model.seen) == 10:
            raise RuntimeError("diverged")
        time.sleep(0.05 * (len(model.seen) > 10))
        return x[0]

    model = Model(formula=formula)
    with ThreadPoolExecutor(3) as pool, pytest.raises(ddd.InputError, match="diverged"):
        diagnose(model, vectorized=False, executor=pool, checkpoint=tmp_path)
    assert 10 <= len(table_in(tmp_path)) == len(model.seen) - 1 < 199


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
@pytest.mark.slow
def test_a_killed_command_resumes_and_run_reads_its_table(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "fragile.py").write_text("""if True:
        import os
        def f(x):
            with open("calls", "a") as log:
                if log.tell() == 70 and os.environ.get("DIE"):
                    os.kill(os.getpid(), 9)
                log.write(".")
            return x[0] ** 2 + x[1] ** 3
    """)
    shared = ["--trials", "4", "--backend", "scipy", "--json"]
    line = ["function", "fragile.py:f", "--bounds=0:1,0:2", "--budget=150", "--no-vectorized", "--out=kept", *shared]
    assert finish(start("-m", "ddd_ref", *line, DIE=1)).returncode == -signal.SIGKILL
    assert main(line) == 0
    out, err = capsys.readouterr()
    assert ("70 of 150 evaluations" in err, os.path.getsize("calls")) == (True, 150)
    assert main(["run", "kept/evaluations.csv", "--bounds=0:1,0:2", *shared]) == 0
    assert json.loads(capsys.readouterr().out)["outputs"] == json.loads(out)["outputs"]
    assert ddd.load("kept").settings["budget"] == 150

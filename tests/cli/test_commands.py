import csv
import json
import signal
import sys

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._cli import main
from ddd_ref.protocol import OUTSIDE
from ddd_scipy import ScipyBackend
from programs import finish, start, wait_until

POINTS = np.random.default_rng(0).random((2000, 2))
SMOOTH, NOISE = np.sin(3 * POINTS).sum(axis=1), np.random.default_rng(1).normal(size=2000)


@pytest.fixture
def ddd_ref(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that has table.csv, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    np.savetxt("table.csv", np.c_[POINTS, NOISE, SMOOTH], delimiter=",", header="x,y,=noise,z", comments="")

    def run(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


def test_run_is_diagnose_with_seed_zero(ddd_ref):
    status, out, _ = ddd_ref("run table.csv --inputs x,y --trials 20 --json")
    record, expected = json.loads(out, parse_constant=pytest.fail), ddd.diagnose(POINTS, SMOOTH, trials=20, rng=0)
    output = record["outputs"][0]
    assert status == 0
    assert {key: record[key] for key in ("format", "backend", "dim", "samples", "inputs", "unused")} == {
        "format": 1, "backend": "numba", "dim": 2, "samples": 2000, "inputs": ["x", "y"], "unused": ["=noise"],
    }  # fmt: skip
    assert (output["name"], output["verdict"], output["noise_level"]) == ("z", "resolved", None)
    assert (output["rate"], output["error_estimate"]) == (expected.outputs[0].rate, expected.outputs[0].error_estimate)
    assert set(output["levels"][-1]["gradient_rate"]) == {"mean", "q10", "q25", "q75", "q90"}


@pytest.mark.parametrize("filled", [2, 7])
def test_too_few_samples_are_traced_to_a_nearly_empty_column(ddd_ref, filled):
    table = np.c_[POINTS, np.where(np.arange(2000) < filled, SMOOTH, np.nan)]
    np.savetxt("sparse.csv", table, delimiter=",", header="x,y,z", comments="")
    status, _, err = ddd_ref("run sparse.csv")
    assert status == 2
    assert "too few" in err
    assert f"{2000 - filled:,} in 'z'" in err


def test_out_and_plot(ddd_ref, tmp_path):
    status, out, _ = ddd_ref("run table.csv --outputs 3,z --trials 20 --suggest 5 --out report")
    assert status == 0
    assert "=noise: unresolved" in out
    assert "z: resolved" in out
    files = sorted(path.name for path in (tmp_path / "report").iterdir())
    assert files == ["rates.csv", "rates.png", "report.html", "result.json", "suggestions.csv"]
    result = ddd.load("report")
    with open("report/rates.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert (rows[0]["output"], rows[0]["rate"]) == ("'=noise", "")
    assert float(rows[-1]["rate"]) == result.outputs[1].levels[-1].rate.mean
    assert np.loadtxt("report/suggestions.csv", delimiter=",", skiprows=1).tolist() == result.suggestions
    assert ddd_ref("plot report/result.json --out again.pdf")[0] == 0
    assert (tmp_path / "again.pdf").read_bytes().startswith(b"%PDF")


def test_dropped_rows_and_a_query_file(ddd_ref, tmp_path):
    with open("table.csv", "a") as file:
        file.write("0.5,,1,1\n")
    (tmp_path / "at.csv").write_text("y,x\n0.5,0.3\n0.4,0.6\n0.7,0.2\n9,9\n")
    record = json.loads(ddd_ref("run table.csv --inputs x,y --queries at.csv --trials 3 --json")[1])
    assert (record["dropped"], record["queries"], record["outputs"][0]["levels"][-1]["outside"]) == (1, "given", 0.25)


def test_require(ddd_ref):
    assert ddd_ref("run table.csv --inputs x,y --trials 20 --require resolved")[0] == 0
    status, _, err = ddd_ref("run table.csv --outputs 3,z --trials 20 --require resolved --quiet")
    assert (status, err) == (1, "=noise is unresolved, not resolved.\n")


@pytest.mark.slow
def test_the_demo_reads_as_an_independent_prototype_did(ddd_ref):
    record = json.loads(ddd_ref("demo --trials 20 --json")[1])
    rates = [level["rate"]["mean"] for level in record["outputs"][0]["levels"][2:]]
    assert (record["backend"], record["samples"], len(rates)) == ("numba", 138_632, 8)
    assert (rates[0], rates[-1]) == pytest.approx((0.5, 1.4), abs=0.15)


def test_functions_by_name(ddd_ref, tmp_path):
    (tmp_path / "own_model.py").write_text(
        "print('loading')\ndef f(x):\n    print('called')\n    return x[0] ** 2 + x[1] ** 2\n"
    )
    flags = "--bounds -1:2,-3:4 --samples 200 --trials 3 --json"
    built_in = json.loads(ddd_ref(f"function paraboloid {flags}")[1])
    for name in ("own_model.py:f", "own_model:f"):
        _, out, err = ddd_ref(f"function {name} --no-vectorized {flags}")
        assert json.loads(out)["outputs"][0]["rate"] == pytest.approx(built_in["outputs"][0]["rate"])
        assert err.index("evaluated at 600 points") < err.index("called")
    assert built_in["bounds"] == [[-1, 2], [-3, 4]]


def test_sweep_lists_its_bands(ddd_ref):
    status, out, _ = ddd_ref("sweep griewank --spacings 0.1:300 --center -1,2 --samples 4000 --trials 20")
    bands = [line.split()[-1] for line in out.split("reads as\n")[1].split("\n\n")[0].splitlines()]
    assert (status, bands[0], bands[-1], "unresolved" in bands) == (0, "resolved", "resolved", True)


@pytest.mark.slow
def test_reproduce_reports_what_does_not_reproduce(ddd_ref, tmp_path):
    status, out, _ = ddd_ref("reproduce --only noise,griewank-1000,sweep-2,fusion --trials 10 --json")
    outcomes = [(claim["experiment"], claim["reproduced"]) for claim in json.loads(out)["claims"]]
    assert status == 0
    assert outcomes == [
        ("noise", True),
        ("noise", True),
        ("griewank-1000", False),
        ("sweep-2", True),
        ("fusion-synthetic", None),
    ]
    assert ddd.load("reproduction/fusion-synthetic").samples == 13_016
    assert len(list(tmp_path.glob("reproduction/*/rates.png"))) == 4


def test_validate(ddd_ref, monkeypatch):
    status, out, _ = ddd_ref("validate table.csv --inputs x,y --max-samples 400")
    assert (status, out.splitlines()[-1]) == (0, "No answer is wrong.")
    assert "400 of the 2,000" in out
    locate = ScipyBackend.locate
    monkeypatch.setattr(ScipyBackend, "locate", lambda *call: locate(*call)._replace(status=np.full((3, 500), OUTSIDE)))
    status, out, _ = ddd_ref("validate table.csv --inputs x,y --max-samples 400 --json")
    assert (status, [check["name"] for check in json.loads(out)["backends"] if check["wrong"]]) == (1, ["scipy"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run absent.csv", "absent.csv"),
        ("run table.csv --backend qhull", "unknown backend 'qhull'"),
        ("run table.csv --trials 0", "trials must be"),
        ("run table.csv --trials many", "invalid int value"),
        ("run table.csv --seed -1", "seed"),
        ("run table.csv --inputs x,yy", "yy"),
        ("run table.csv --first-size 1500", "too few samples"),
        ("run table.csv --out table.csv/report", "cannot write to table.csv/report"),
        ("run table.csv --queries sobel", "--queries must be"),
        ("run table.csv --tri 5", "unrecognized"),
        ("function paraboloid --dim 10 --queries-per-axis 20", "too many queries in a lattice of 20^10"),
        ("function paraboloid --samples 999999999999", "samples must be"),
        ("function paraboloid --bounds 0,1", "--bounds must look like"),
        ("function paraboloid --bounds 0:1,0:1 --dim 3", "2 entries, but --dim is 3"),
        ("function rosenbrock", "unknown function"),
        ("function absent.py:f --bounds 0:1,0:1", "no such file"),
        ("function math:nothing --bounds 0:1,0:1", "no function named"),
        ("function math:sin --bounds 0:1", "how many inputs"),
        ("sweep griewank --spacings 0:1", "two positive numbers"),
        ("reproduce --only lidar", "needs --lidar"),
        ("plot table.csv", "not a saved result"),
    ],
)
def test_bad_input_is_one_line_and_status_two(ddd_ref, line, message):
    status, out, err = ddd_ref(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_it_will_not_write_over_its_input(ddd_ref, tmp_path):
    (tmp_path / "table.csv").rename("rates.csv")
    assert "could overwrite rates.csv" in ddd_ref("run rates.csv --out .")[2]


@pytest.mark.skipif(sys.platform != "linux", reason="needs signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_the_same_command_resumes(ddd_ref, tmp_path, stop):
    (tmp_path / "gated.py").write_text("""if True:
        import itertools, os, time
        calls = itertools.count()
        def f(x):
            if next(calls) >= 5 and os.environ.get("HANG"):
                time.sleep(1000)
            return x[:, 0] ** 3 + x[:, 1]
    """)
    line = "function gated.py:f --bounds 0:1 --dim 2 --samples 500 --trials 12 --json --out kept"
    process = start("-m", "ddd_ref", *line.split(), HANG=1)
    wait_until(lambda: len(list(tmp_path.glob("kept/unfinished/trial-*.npz"))) == 5, process)
    process.send_signal(stop)
    stopped = finish(process)
    assert stopped.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in stopped.stderr
    assert "what differs: seed" in ddd_ref(f"{line} --seed 1")[2]
    _, out, err = ddd_ref(line)
    assert "5 of 12 trials are already done" in err
    assert out == ddd_ref(line.replace("kept", "unbroken"))[1]
    assert not (tmp_path / "kept/unfinished").exists()


@pytest.mark.slow
def test_dask_local(ddd_ref):
    pytest.importorskip("distributed")
    line = "run table.csv --inputs x,y --trials 6 --threads 2 --json"
    assert finish(start("-m", "ddd_ref", *line.split(), "--dask", "local")).stdout == ddd_ref(line)[1]


@pytest.mark.parametrize(
    ("flags", "box"),
    [
        ("--bounds -1:2", [[-1, 2], [-1, 2]]),
        ("--bounds 0:1,2:3", [[0, 1], [2, 3]]),
        ("--bounds Y=1:100 --log y", [[POINTS[:, 0].min(), POINTS[:, 0].max()], [0, np.log(100)]]),
    ],
)
def test_a_tables_bounds_are_in_the_files_units(ddd_ref, flags, box):
    status, out, _ = ddd_ref(f"run table.csv --inputs x,y --trials 2 --query-count 32 --json {flags}")
    assert (status, json.loads(out)["settings"]["bounds"]) == (0, pytest.approx(np.array(box)))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bounds 0-1", "must look like"),
        ("--bounds x=0:1,0:1", "for every range or for none"),
        ("--bounds x=0:1,x=0:2", "each only once"),
        ("--bounds w=0:1", "'w' is none of 'x' or 'y'"),
        ("--bounds 0:1,0:1,0:1", "3 ranges for the 2 input"),
        ("--bounds 0:1 --log y", "bounds of 'y' must be positive"),
    ],
)
def test_bad_bounds_of_a_table(ddd_ref, flags, message):
    status, _, errors = ddd_ref(f"run table.csv --inputs x,y {flags}")
    assert (status, message in errors) == (2, True), errors

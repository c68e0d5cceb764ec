import csv
import errno
import gzip
import io
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ddd_ref as ddd
from ddd_ref._cli import main

RNG = np.random.default_rng(0)
ADDED = ["z_predicted", "z_low", "z_high", "z_error", "supported"]


def truth(x, y):
    return np.sin(3 * x) + y**2


def table(count, noise=0.0):
    x, y = RNG.uniform(0.1, 1, (2, count))
    return pd.DataFrame({"x": x, "y": y, "z": truth(x, y) + noise * RNG.normal(size=count)})


RUNS, NOISY, NEW = table(150), table(200, 0.05), table(300, 0.05)


@pytest.fixture
def predict(capsys, tmp_path, monkeypatch):
    """Runs the command in a folder that has runs.csv and new.csv, and gives its status, output and errors."""
    monkeypatch.chdir(tmp_path)
    RUNS.to_csv("runs.csv", index=False)
    Path("new.csv").write_text("x,y\n0.5,0.5\n")

    def run(line="runs.csv --at new.csv"):
        return main(["predict", *line.split(), "--backend", "scipy"]), *capsys.readouterr()

    return run


@pytest.mark.parametrize("linear", [False, True])
def test_it_is_fit_with_seed_zero_and_compares_with_the_truth(predict, linear, monkeypatch):
    monkeypatch.setattr("ddd_ref._cli.predicting._BLOCK_CELLS", 1000)
    NOISY.to_csv("runs.csv", index=False)
    NEW[["z", "y", "x"]].to_csv("new.csv", index=False)
    status, out, _ = predict("runs.csv --at new.csv --out made/p.csv --json" + " --linear" * linear)
    written, (summary,) = pd.read_csv("made/p.csv"), json.loads(out)["outputs"]
    found = ddd.fit(NOISY[["x", "y"]], NOISY.z, linear=linear, backend="scipy", rng=0).assess(NEW)
    assert (status, list(written)) == (0, ["z", "y", "x", *ADDED])
    assert written[ADDED].to_numpy(float) == pytest.approx(np.transpose(list(vars(found).values())))
    assert summary["true_error"] == pytest.approx(np.sqrt(np.mean((found.values - NEW.z) ** 2)))
    assert summary["stated_error"] == pytest.approx(np.sqrt(np.mean(found.error**2)))
    assert summary["coverage"] == NEW.z.between(found.low, found.high).mean()


def test_the_table_goes_to_standard_output_and_the_summary_beside_it(predict):
    Path("new.csv").write_text("x,y,z\n0.5,0.5,1.25\n,0.5,1\n0.6,0.5,\n9,0.5,\n")
    status, out, errors = predict()
    written = pd.read_csv(io.StringIO(out))
    assert (status, written.supported.tolist()) == (0, [True, False, True, False])
    assert written.z_predicted.isna().tolist() == [False, True, False, False]
    assert "z: predicted 3 of 4 rows, of which 2 are supported" in errors
    assert "In the 1 row(s) with a value  " in errors


@pytest.mark.parametrize(
    ("delimiter", "half", "encoding"), [(",", "0.50", "utf-8"), (";", "0,50", "cp1252"), ("\t", "5e-1", "utf-16")]
)
def test_the_new_tables_own_cells_stay_as_they_are(predict, delimiter, half, encoding):
    rows = [["id", "Y", "remarqué", "x"], ["007", half, 'a, "b";\nc', half], ["90071992547409931", half, "=-é", half]]
    with gzip.open("new.csv", "wt", encoding=encoding, newline="") as file:
        file.write("# made by hand\n\n")
        csv.writer(file, delimiter=delimiter).writerows(rows)
    written = list(csv.reader(io.StringIO(predict()[1]), delimiter=delimiter))
    assert [row[:4] for row in written] == rows
    assert float(written[1][4].replace(",", ".")) == pytest.approx(truth(0.5, 0.5), abs=0.01)
    assert ("," in written[1][4]) == ("," in half)


def test_a_row_of_empty_cells_keeps_its_place(predict):
    Path("new.csv").write_text("x,y\n,\n0.5,0.5\n,\n0.6,0.5\n,\n")
    assert pd.read_csv(io.StringIO(predict()[1])).supported.tolist() == [False, True, False, True, False]


@pytest.mark.parametrize("name", ["new.parquet", "new.xlsx"])
def test_other_formats_keep_their_columns(predict, name):
    new = NEW.head(5).assign(run=list("abcde"), id=2**60 * (name == "new.parquet") + np.arange(5))
    new.to_parquet(name) if name == "new.parquet" else new.to_excel(name, index=False)
    written = pd.read_csv(io.StringIO(predict(f"runs.csv --at {name}")[1]))
    pd.testing.assert_frame_equal(written[list(new)], new, rtol=1e-14)
    assert written.id.tolist() == new.id.tolist()


@pytest.mark.parametrize("columns", [["x", "y"], ["z", "x", "y"]])
def test_tables_without_headers(predict, columns):
    np.save("runs.npy", RUNS[["z", "x", "y"]])
    np.savetxt("new.txt", RUNS[columns].head(4))
    written = pd.read_csv(io.StringIO(predict("runs.npy --inputs 2,3 --outputs 1 --at new.txt")[1]))
    assert written.x1_predicted.tolist() == pytest.approx(RUNS.z[:4].tolist(), abs=0.01)


def test_logarithms_categories_and_several_outputs(predict):
    metal = np.resize(["brass", "steel"], len(RUNS))
    RUNS.assign(x=np.exp(RUNS.x), metal=metal, w=np.exp(RUNS.y + (metal == "steel"))).to_csv("runs.csv", index=False)
    Path("new.csv").write_text(f"metal,x,y,w\nsteel,2,0.5,{np.exp(1.5)}\nzinc,2,0.5,1\nbrass,-2,0.5,1\n")
    _, out, _ = predict("runs.csv --outputs z,w --log x,w --at new.csv --out p.tsv --json")
    written = pd.read_csv("p.tsv", sep="\t")
    assert written.loc[0, ["z_predicted", "log(w)_predicted"]].tolist() == pytest.approx(
        [truth(np.log(2), 0.5), 1.5], abs=0.01
    )
    assert written["log(w)_supported"].tolist() == [True, False, False]
    assert [output["true_error"] for output in json.loads(out)["outputs"]] == [None, pytest.approx(0, abs=0.01)]


def test_a_constant_of_the_table_may_be_absent_but_not_changed(predict):
    RUNS.assign(g=9.81)[["x", "y", "g", "z"]].to_csv("runs.csv", index=False)
    assert pd.read_csv(io.StringIO(predict()[1])).supported.tolist() == [True]
    Path("new.csv").write_text("x,y,g\n0.5,0.5,9.81\n0.5,0.5,1.62\n")
    assert pd.read_csv(io.StringIO(predict()[1])).supported.tolist() == [True, False]


def test_an_earlier_prediction_keeps_its_columns(predict):
    Path("new.csv").write_text("x,y,supported\n0.5,0.5,maybe\n")
    assert predict()[1].splitlines()[0].split(",") == ["x", "y", "supported", *(f"{name}_2" for name in ADDED)]


@pytest.mark.parametrize(
    ("new", "flags", "message"),
    [
        ("x,w\n1,2\n", "", "new.csv: There is no column 'y'"),
        ("x,y\n1,2\n1,wide\n1,2\n", "", "Line 3, column 'y': 'wide' is not a number"),
        ("1,2,3\n4,5,6\n", "", "has 3 columns. It needs a header that names the inputs, or exactly 2"),
        ("x,y\n1,2\n", "--out new.csv", "would overwrite the input new.csv"),
        ("x,y\n1,2\n", "--out link.csv", "would overwrite the input runs.csv"),
        ("x,y\n1,2\n", "--out .", "is a folder or a device"),
        ("x,y\n1,2\n", "--out p.xlsx", "must end in .csv"),
        ("x,y\n1,2\n", "--json", "needs --out"),
    ],
)
def test_bad_input_writes_nothing(predict, new, flags, message):
    Path("new.csv").write_text(new)
    os.link("runs.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, errors = predict(f"runs.csv --at new.csv {flags}")
    assert (status, out, message in errors) == (2, "", True), errors
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_full_disk_leaves_the_old_file(predict, monkeypatch):
    def sync(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("p.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", sync)
    assert predict("runs.csv --at new.csv --out p.csv")[0] == 3
    assert (Path("p.csv").read_text(), len(os.listdir())) == ("old", 3)


@pytest.mark.parametrize("name", ["new.parquet", "new.xlsx"])
def test_text_cells_stay_text(predict, name):
    texts = ["0042", "2e5", "NA", "-1", "@risk", "+A1", "one\rtwo" if name == "new.parquet" else "one\ntwo"]
    new = pd.DataFrame({"x": 0.5, "y": 0.5, "@tag": texts})
    new.to_parquet(name) if name == "new.parquet" else new.to_excel(name, index=False)
    written = list(csv.reader(io.StringIO(predict(f"runs.csv --at {name}")[1], newline="")))
    assert [row[2] for row in written] == ["'@tag", *texts[:4], "'@risk", "'+A1", texts[-1]]


def test_whole_numbers_take_the_decimal_mark_of_the_samples(predict):
    RUNS.to_csv("runs.csv", index=False, sep=";", decimal=",")
    Path("new.csv").write_text("x;y\n1;1\n")
    assert predict()[1].splitlines()[1].startswith("1;1;1,1")


def test_standard_output_is_utf8_whatever_its_code_page(predict, monkeypatch):
    Path("new.csv").write_text("site,x,y\nŠibenik-Čačak,0.5,0.5\n", encoding="utf-8")
    monkeypatch.setattr("sys.stdout", io.TextIOWrapper(raw := io.BytesIO(), "cp1252"))
    predict()
    assert "Šibenik-Čačak,".encode() in raw.getvalue()


def test_outputs_keep_their_rows_and_a_column_that_only_one_needs(predict, capsys):
    metal = np.resize(["brass", "steel"], len(RUNS))
    RUNS.assign(metal=metal, w=(RUNS.y + 3 * (metal == "steel")).where(RUNS.x > 0.5)).to_csv("runs.csv", index=False)
    Path("new.csv").write_text("metal,x,y\nsteel,0.2,0.5\nsteel,0.7,0.5\nSTEEL,0.7,0.5\n")
    _, out, errors = predict("runs.csv --outputs w,z --at new.csv")
    written = pd.read_csv(io.StringIO(out))
    assert written.z_predicted.tolist() == pytest.approx(truth(written.x, 0.5).tolist(), abs=0.01)
    assert written.w_predicted.tolist()[1:] == pytest.approx([3.5, np.nan], abs=0.01, nan_ok=True)
    assert "1 of 3 row(s), where 'metal' is 'STEEL'" in errors
    assert "Spell it as the table does: 'steel'" in errors
    flags = "--outputs w,z --trials 2 --suggest 4 --backend scipy --out made"
    assert main(["run", "runs.csv", *flags.split()]) == 0
    result = ddd.load("made")
    assert (result.samples, result.inputs, result.unused) == (150, ["x", "y", "metal"], [])
    assert predict("runs.csv --outputs w,z --at made/suggestions.csv --out p.csv")[0] == 0
    assert pd.read_csv("p.csv").w_predicted.notna().sum() == 4

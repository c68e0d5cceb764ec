"""Run the examples of the README and the docs, each page in a folder of its own."""

import doctest
import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._api import fitting, interpolation, on_functions, on_scales, on_tables, reference
from ddd_ref._cli import main
from programs import finish, python, start

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def write_files(page, folder):
    """A block that starts with a file name is that file. The other blocks are returned."""
    others = []
    for block in blocks(page, "python"):
        if name := re.match(r"# (\w+\.py)\n", block):
            (folder / name[1]).write_text(block)
        elif "CoolProp" not in block:
            others.append(block)
    return others


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:python|sh)")], ids=lambda page: page.name)
@pytest.mark.slow
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    points = np.random.default_rng(0).random((2000, 2))
    table = np.c_[points * [5, 300], np.sin(2 * points).prod(axis=1)]
    np.savetxt("runs.csv", table, delimiter=",", header="pressure,temperature,yield", comments="")
    np.savetxt("new.csv", 0.99 * table[:20, :2], delimiter=",", header="pressure,temperature", comments="")
    names = {}
    for block in write_files(page, tmp_path):
        exec(block, names)
    for line in "".join(blocks(page, "sh")).splitlines():
        program, *arguments = shlex.split(line, comments=True)
        assert (program, main(arguments)) == ("ddd-ref", 0), line


@pytest.mark.slow
def test_the_worked_case_with_a_real_simulator():
    pytest.importorskip("CoolProp")
    (block,) = (block for block in blocks(ROOT / "docs" / "refining.md", "python") if "CoolProp" in block)
    exec(block, {"np": np, "ddd": ddd})


@pytest.mark.parametrize("module", [fitting, interpolation, on_functions, on_scales, on_tables, reference])
@pytest.mark.slow
def test_docstring_examples(module):
    failed, attempted = doctest.testmod(module)
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_key_and_option_is_documented():
    def keys(record):
        if isinstance(record, list):
            return set().union(*map(keys, record))
        if not isinstance(record, dict):
            return set()
        return set(record).union(*(keys(own) for key, own in record.items() if key not in ("halved", "steps")))

    text = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("results.md", "python.md"))
    for path in (ROOT / "tests" / "data").glob("*.json"):
        record = ddd.load(path).to_dict() | {"versions": None}
        assert {key for key in keys(record) if f"`{key}`" not in text} == set()


@pytest.mark.slow
def test_the_example_backend_as_a_real_plug_in(tmp_path):
    page = ROOT / "docs" / "backends.md"
    write_files(page, tmp_path)
    ((group, entry),) = re.findall(r'entry-points\."(.*)"\]\n(.*)', blocks(page, "toml")[0])
    record = tmp_path / "intervals-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: intervals\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(f"[{group}]\n{entry.replace(chr(34), '')}\n")

    call = "import ddd_ref as ddd; print(ddd.interpolate([[4], [0]], [8, 0], [[1]], backend='intervals').values)"
    assert json.loads(python(call, PYTHONPATH=tmp_path).replace(".]", "]")) == [2]
    options = ["tests/contract", "-k", "intervals", "-q", "-p", "no:cacheprovider"]
    suite = finish(start("-m", "pytest", *options, cwd=ROOT, PYTHONPATH=tmp_path))
    assert suite.returncode == 0, suite.stdout
    assert int(re.search(r"(\d+) passed", suite.stdout)[1]) >= 15

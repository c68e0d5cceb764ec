"""The rules on who may import what."""

import ast
import graphlib
import sys
import tomllib
from pathlib import Path

import pytest

from ddd_ref._reading.formats.extras import PACKAGES
from programs import python

ROOT = Path(__file__).parents[1]
BACKENDS = {path.name for path in (ROOT / "backends").iterdir()}
HEAVY = {
    "numba",
    "llvmlite",
    "matplotlib",
    "pandas",
    "tlux",
    "tqdm",
    "distributed",
    "pyarrow",
    "openpyxl",
    "cloudpickle",
    "xarray",
    "h5py",
    "h5netcdf",
    "rasterio",
    "sklearn",
    "laspy",
    "lazrs",
    "python_calamine",
}


def imports(folder):
    found = set()
    for path in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.level == 0:
                found.add(node.module)
    return found


def test_backends_import_only_the_protocol():
    ours = {name for name in imports(ROOT / "backends") if name.startswith(("ddd_", "backends"))}
    assert ours == {"ddd_ref.protocol"}


def test_the_core_imports_no_backend():
    assert not {name.split(".")[0] for name in imports(ROOT / "ddd_ref")} & (BACKENDS | {"backends", "numba", "tlux"})


def test_importing_loads_nothing_heavy():
    code = "import sys, numpy, scipy; before = set(sys.modules); import ddd_ref; print(*set(sys.modules) - before)"
    loaded = python(code).split()
    packages = {name.split(".")[0] for name in loaded if not name.startswith("_")}
    assert packages - set(sys.stdlib_module_names) - {"cython_runtime", "numpy", "scipy"} == {"ddd_ref"}


@pytest.mark.slow
def test_numpy_and_scipy_are_enough():
    printed = python(f"""
        import sys
        sys.modules.update(dict.fromkeys({HEAVY}))
        import numpy as np, ddd_ref as ddd
        points = np.random.default_rng(0).random((1000, 2))
        found = ddd.diagnose(points, (points**2).sum(axis=1), trials=20, rng=0)
        print(found.backend, found.outputs[0].verdict, "rate" in str(found), ddd.validate(points).ok)
    """)
    assert printed == "scipy resolved True True\n"


def test_the_libraries_of_formats_come_only_with_their_extras():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    assert extras["all"] == [f"ddd-ref[{','.join(PACKAGES)}]"]
    for extra, packages in PACKAGES.items():
        assert {line.partition(">")[0] for line in extras[extra]} == set(packages.split())
        assert not {line.partition(">")[0] for line in project["dependencies"]} & set(packages.split())


def import_graph(*roots):
    """The modules that each one imports, inside functions and under TYPE_CHECKING too."""
    paths = {path.relative_to(root.parent).with_suffix("").parts: path for root in roots for path in root.rglob("*.py")}
    modules = {".".join(parts).removesuffix(".__init__"): parts for parts in paths}
    graph = {}
    for module, parts in modules.items():
        found = set()
        for node in ast.walk(ast.parse(paths[parts].read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                source = ".".join([*parts[: -node.level], *filter(None, [node.module])])
                names = [f"{source}.{alias.name}" for alias in node.names]
                found |= {name if name in modules else source for name in names}
        graph[module] = found & set(modules)
    return graph


def test_no_imports_form_a_circle():
    graph = import_graph(ROOT / "ddd_ref", *(ROOT / "backends" / name for name in BACKENDS))
    assert {"ddd_ref._results.records", "ddd_ref._results.figure"} <= graph["ddd_ref._results.result"]
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize(
    "line",
    ["def f():\n    from .a import x", "if TYPE_CHECKING:\n    from . import a", "import pack.a", "from . import x"],
)
def test_a_hidden_circle_is_found(line, tmp_path):
    (folder := tmp_path / "pack").mkdir()
    for name, text in {"__init__": "from .a import x", "a": "from .b import y", "b": line}.items():
        (folder / f"{name}.py").write_text(text)
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(folder)).prepare()

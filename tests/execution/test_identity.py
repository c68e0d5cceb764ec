"""A checkpoint refuses a function that was edited, and no other."""

import ctypes
import functools
import json
import logging
import sys
import textwrap

import numpy as np
import pytest

import ddd_ref as ddd
from ddd_ref._execution.earlier_digest import earlier_digest
from ddd_ref._execution.identity import function_identity
from programs import python

HEAD = "import dataclasses, enum, functools, logging, subprocess, sys, threading, numpy as np\n"
# Each defines f, and EDIT stands for the number that is edited.
KINDS = {
    "partial": "def g(x, a): return EDIT * a * x\nf = functools.partial(g, a=3)",
    "argument of a partial": "def g(x, a, lock): return a * x\nf = functools.partial(g, a=EDIT, lock=threading.Lock())",
    "vectorised": "g = np.vectorize(lambda a: EDIT * a)\ndef f(x): return g(x)",
    "cached": "@functools.lru_cache(9)\ndef g(a): return EDIT * a\ndef f(x): return g(x)",
    "dispatched": "@functools.singledispatch\ndef f(x): return x\nf.register(float, lambda x: EDIT * x)",
    "decorated": "import contextlib\n@contextlib.contextmanager\ndef g(): yield EDIT\ndef f(x): return g",
    "method": "class S:\n def run(self, x): return EDIT * x\nf = S().run",
    "inherited": "class A:\n def g(self): return EDIT\nclass B(A):\n def __call__(s, x): return s.g()\nf = B()",
    "property": "class S:\n @property\n def k(s): return EDIT\n def __call__(s, x): return s.k\nf = S()",
    "cached property": "class S:\n @functools.cached_property\n def k(s): return EDIT\ndef f(x): return S().k",
    "static method": "class S:\n @staticmethod\n def g(): return EDIT\ndef f(x): return S.g()",
    "class constant": "class S:\n k = EDIT\n @classmethod\n def g(c, x): return c.k\nf = S.g",
    "beside a lock": "class S:\n def g(s, x): return s.k\ns = S(); s.k, s.lock = EDIT, threading.Lock()\nf = s.g",
    "dataclass": "@dataclasses.dataclass(slots=True)\nclass S:\n k: int = EDIT\ns = S()\ndef f(x): return s.k",
    "in a dict": "def g(x): return EDIT\nSTEPS = {'a': [g]}\ndef f(x): return STEPS['a'][0](x)",
    "generator": "K = EDIT\ndef f(x): return sum(K * v for v in x)",
    "inner lambda": "K = np.array([EDIT])\ndef f(x): return (lambda: [K for _ in x])()",
    "recursive": "def g(n): return f(n - 1) if n else EDIT\ndef f(x): return g(x)",
    "sets": "E = enum.Enum('E', 'a b c d')\nS = [{*E}, {'p', 'q', 'r', 'EDIT'}]\ndef f(x): return S",
    "process": "P = subprocess.Popen([sys.executable, '-V'], stdout=-3); P.wait()\ndef f(x): return EDIT * bool(P)",
    "logger": "log = logging.getLogger('mine')\ndef f(x): return log.info(EDIT)",
    "other module": "import helper_EDIT as helper\ndef f(x): return helper.g(x)",
    "attribute by name": "import helper_EDIT as helper\ndef f(x): return getattr(helper, 'g')(x)",
    "from another module": "from helper_EDIT import g\nf = functools.partial(g)",
    "numba": "import numba\nK = EDIT\n@numba.njit\ndef g(x): return K * x\ndef f(x): return g(x)",
    "numba ufunc": "import numba\n@numba.vectorize\ndef f(x): return EDIT * x",
}


@pytest.fixture(scope="module")
def digests(tmp_path_factory):
    """Of each kind as it is, again in another process, and edited."""
    folder = tmp_path_factory.mktemp("modules")
    for k in (2, 3):
        (folder / f"helper_{k}.py").write_text(f"K = {k}\ndef g(x): return K * x")
    code = f"""
        import json, sys
        from ddd_ref._execution.identity import function_identity
        sys.path.append({str(folder)!r})
        def digest(source, k):
            exec({HEAD!r} + source.replace("EDIT", k), space := {{"__name__": "__main__"}})
            return function_identity(space["f"])
        print(json.dumps([{{name: digest(source, k) for name, source in {KINDS!r}.items()}} for k in "23"]))
    """
    (first, edited), (again, _) = (json.loads(python(code, PYTHONHASHSEED=seed)) for seed in (1, 2))
    return first, again, edited


@pytest.mark.parametrize("kind", KINDS)
def test_an_edit_changes_the_digest_and_another_process_does_not(digests, kind):
    first, again, edited = (found[kind] for found in digests)
    assert first == again != edited


def defined(source):
    exec(HEAD + textwrap.dedent(source), space := {"__name__": "mine"})
    return space


def evaluations_found(f, folder, **size):
    reports = []
    options = {"trials": 2, "query_count": 32, "backend": "scipy", "rng": 0, "checkpoint": folder}
    ddd.diagnose_function(f, [[0, 1]] * 2, progress=lambda done, _: reports.append(done), **options, **size)
    return reports[0]


@pytest.mark.parametrize(("size", "done"), [({"budget": 40}, 40), ({"samples": 100}, 2)])
def test_a_function_that_counts_its_calls_resumes_until_it_is_edited(tmp_path, size, done):
    space = defined("K, calls = 1, []\ndef f(x): return calls.append(1) or sum(K * v**2 for v in x.T)")
    assert [evaluations_found(space["f"], tmp_path, **size) for _ in range(2)] == [0, done]
    space["K"] = 50
    with pytest.raises(ddd.InputError, match="another run"):
        evaluations_found(space["f"], tmp_path, **size)


def test_a_folder_with_an_earlier_digest_resumes_and_then_knows_the_wrapped_code(tmp_path):
    first, edited = (defined(KINDS["partial"].replace("EDIT", k))["f"] for k in "23")
    evaluations_found(first, tmp_path, budget=40)
    record = tmp_path / "evaluations.json"
    record.write_text(json.dumps(json.loads(record.read_text()) | {"function": earlier_digest(first)}))
    assert evaluations_found(first, tmp_path, budget=40) == 40
    with pytest.raises(ddd.InputError, match="what differs: function"):
        evaluations_found(edited, tmp_path, budget=40)


def test_a_module_that_is_imported_in_the_call_counts(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    f, found = defined("def f(x):\n import late_helper\n return late_helper.K")["f"], []
    for k in (1, 1, 2):
        (tmp_path / "late_helper.py").write_text(f"K = {k}")
        found.append(function_identity(f))
    assert found[0] == found[1] != found[2]


def test_the_command_knows_the_files_that_a_function_imports_and_not_what_they_make(tmp_path):
    (tmp_path / "deck.py").write_text("import time\nfrom values import K\nT = time.time()\ndef f(x): return K + 0 * T")
    code = f"""
        from ddd_ref._examples.functions import named_function
        from ddd_ref._execution.identity import function_identity
        print(function_identity(named_function({str(tmp_path / "deck.py:f")!r})))
    """
    found = [(tmp_path / "values.py").write_text(f"K = {k}") and python(code) for k in (1, 1, 20)]
    assert found[0] == found[1] != found[2]


@pytest.mark.skipif(sys.platform != "linux", reason="loads the C library")
def test_what_cannot_be_recognised_gets_a_warning(caplog):
    library = ctypes.CDLL(None)
    with caplog.at_level(logging.WARNING, "ddd_ref"):
        for kind in ("beside a lock", "process", "dataclass", "cached property", "dispatched", "vectorised", "sets"):
            function_identity(defined(KINDS[kind].replace("EDIT", "2"))["f"])
        function_identity(functools.partial(print, np.sin, np.linalg.norm, np.random.default_rng(0)))
        assert not caplog.records
        for f in (library.abs, lambda x: library.abs(x), np.frompyfunc(lambda x: x, 1, 1)):
            function_identity(f)
    assert caplog.text.count("cannot see inside") == 3

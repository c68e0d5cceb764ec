import shutil
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial.transform import Rotation

import ddd_numba
import ddd_ref as ddd
from ddd_ref._geometry.coordinates import Frame, bounding_box
from ddd_ref.protocol import INSIDE, OUTSIDE
from programs import finish, python, start
from studies.awkward import GENERATORS, awkward_queries
from studies.stress import tally

CALL = "print(ddd.interpolate([[0, 0], [2, 0], [0, 2]], [1, 3, 5], [[0.5, 0.5]], backend={!r}).values[0])"


@pytest.mark.parametrize("name", GENERATORS)
@pytest.mark.parametrize("dim", [2, 9, 12])
def test_awkward_points_deep_in_the_index(name, dim):
    rng = np.random.default_rng(dim)
    points = GENERATORS[name](rng, 3000, dim)
    assert tally(ddd_numba.NumbaBackend(), points, awkward_queries(rng, points, 24))["wrong"] == 0


@pytest.mark.parametrize("dim", [7, 8, 15, 16, 20])
def test_dimensions_at_the_edges_of_a_vector(rng, dim):
    points = rng.normal(size=(500, dim))
    counts = tally(ddd_numba.NumbaBackend(), points, rng.normal(size=(20, dim)) / 5)
    assert counts["certified"] == counts["answers"]


def test_a_simplex_of_repeated_vertices_is_never_returned():
    """On these slivers the basis inverse drifts until it hides that two vertices are one."""
    rng = np.random.default_rng([8, 600])
    points = GENERATORS["slivers"](rng, 600, 8)
    assert tally(ddd_numba.NumbaBackend(), points, awkward_queries(rng, points, 200))["wrong"] == 0


@pytest.mark.parametrize("name", ["tilted_faces", "stepped_inputs", "factorial"])
@pytest.mark.parametrize("dim", [3, 5])
def test_the_walk_itself_decides_queries_in_the_plane_of_many_samples(rng, name, dim):
    points = GENERATORS[name](rng, 400, dim)
    counts = tally(ddd_numba.NumbaBackend(), points[:300], points[300:])
    assert counts["certified"] == counts["answers"]


@pytest.mark.parametrize(("beyond", "status"), [(0, INSIDE), (0.4, INSIDE), (1.5, OUTSIDE), (1e4, OUTSIDE)])
def test_a_tilted_face_has_the_mesh_of_its_own_samples_up_to_the_tolerance(rng, beyond, status):
    points, queries = rng.random((300, 3)), rng.uniform(0.2, 0.8, (100, 3))
    points[:100, 2], queries[:, 2] = 0.0, -1e-10 * beyond
    tilt = Rotation.from_rotvec([1e-5, 2e-5, 0]).as_matrix()
    request = Frame.around(bounding_box(points @ tilt)).request(points @ tilt, queries @ tilt, [300], 1)
    vertices, weights, found = (part[0] for part in ddd_numba.NumbaBackend().locate(request))
    assert (found == status).all()
    if status == INSIDE:
        values = rng.random(300)
        expected = LinearNDInterpolator(points[:100, :2], values[:100])(queries[:, :2])
        np.testing.assert_allclose((weights * values[vertices]).sum(axis=1), expected, atol=1e-10)


def test_points_over_many_orders_of_magnitude(rng):
    """The index grows many levels deep, beyond the room that it starts with."""
    x = np.sort(10 ** rng.uniform(-60, 0, 20_000))
    queries, values = np.sqrt(x[1:] * x[:-1])[::50], rng.random(len(x))
    found = ddd.interpolate(x[:, None], values, queries[:, None], backend="numba")
    np.testing.assert_allclose(found.values, np.interp(queries, x, values), atol=1e-9)


def test_a_point_repeated_very_often(rng):
    points = np.concatenate([np.full((5000, 2), 0.5), [[0, 0], [0, 1], [1, 0], [1, 1]]])
    queries = rng.random((50, 2))
    found = ddd.interpolate(points, points[:, 0] == 0.5, queries, backend="numba")
    np.testing.assert_allclose(found.values, 1 - 2 * np.abs(queries - 0.5).max(axis=1), atol=1e-12)


def test_calls_from_several_threads(rng):
    arrays = rng.random((3000, 4)), rng.random(3000), rng.random((2000, 4))
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: ddd.interpolate(*arrays, backend="numba").values, range(8)))
    np.testing.assert_array_equal(results, [ddd.interpolate(*arrays, backend="numba", threads=1).values] * 8)


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.slow
def test_fork_after_a_parallel_call():
    printed = python("""
        import multiprocessing, numpy as np, ddd_ref as ddd
        points = np.random.default_rng(0).random((5000, 3))
        def work(_):
            return np.nansum(ddd.interpolate(points, points[:, 0], points / 2, backend="numba", threads=2).values)
        first = work(0)
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map(work, range(2)) == [first, first])
    """)
    assert printed == "True\n"


@pytest.mark.slow
def test_runs_uncached_where_nothing_can_be_written(tmp_path):
    package = shutil.copytree(
        Path(ddd_numba.__file__).parent, tmp_path / "ddd_numba", ignore=lambda *_: ["__pycache__"]
    )
    for module in list(package.rglob("__init__.py")):
        (module.parent / "__pycache__").touch()  # A file in the folder's place stops root too.
    nowhere = package / "__pycache__" / "home"
    code = f"import ddd_ref as ddd, ddd_numba; {CALL.format('numba')}; print(ddd_numba.__file__)"
    variables = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "DDD_REF_CACHE"], nowhere)
    variables["NUMBA_OPT"] = "0"  # It compiles sooner.
    assert python(code, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR="", **variables) == f"2.5\n{package / '__init__.py'}\n"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.mark.slow
def test_a_second_process_compiles_nothing():
    printed = python(f"""
        import ddd_ref as ddd, ddd_numba, numpy as np
        print(ddd_numba.NumbaBackend().needs_compiling())
        {CALL.format("numba")}
        frozen = np.random.default_rng(0).random((50, 3))
        frozen.flags.writeable = False
        ddd.convergence(frozen, frozen, np.asfortranarray(frozen), [10, 20, 50], backend="numba")
        from ddd_numba._queries import walk_queries
        print(len(walk_queries.signatures), len(walk_queries.stats.cache_misses))
    """)
    assert printed == "False\n2.5\n1 0\n"


@pytest.mark.slow
def test_a_cache_from_another_processor_does_not_count():
    code = "import ddd_numba; print(ddd_numba.NumbaBackend().needs_compiling())"
    assert python(code, NUMBA_CPU_NAME="generic") == "True\n"


@pytest.mark.slow
def test_without_a_working_numba_the_rest_works_and_says_why(tmp_path):
    (tmp_path / "numba.py").write_text("raise ImportError('Numba needs NumPy 1.0 or less')")
    assert python(f"import ddd_ref as ddd; {CALL.format('auto')}", PYTHONPATH=tmp_path) == "2.5\n"
    listed = finish(start("-m", "ddd_ref", "backends", PYTHONPATH=tmp_path))
    assert "not ready: Numba cannot be imported (Numba needs NumPy 1.0 or less)" in listed.stdout


@pytest.mark.parametrize(
    "call",
    ["ddd.interpolate(x, x[:, 0], x / 4 + 0.4)", "ddd.diagnose(x, x[:, 0] ** 2, query_count=400_000, levels=3)"],
)
@pytest.mark.slow
def test_ctrl_c_stops_a_long_kernel(call):
    """Uninterrupted, either call would run for far longer than the test waits."""
    code = f"""if True:
        import os, signal, threading, numpy as np, ddd_ref as ddd
        x = np.random.default_rng(0).random((400_000, 14))
        def interrupt_in_the_walk(*arguments):
            threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            walker.walk_queries = walk
            walk(*arguments)
        import ddd_numba, ddd_numba._locate as walker
        ddd_numba.NumbaBackend().prepare()
        walker.compiled = lambda: True
        walk, walker.walk_queries = walker.walk_queries, interrupt_in_the_walk
        try:
            {call}
        except KeyboardInterrupt:
            signal.signal({int(signal.SIGINT)}, signal.SIG_IGN)
            print("stopped")
    """
    done = finish(start("-c", code))
    assert (done.returncode, done.stdout, done.stderr) == (0, "stopped\n", "")

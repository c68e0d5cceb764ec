import os
from pathlib import Path

# The tests run side by side, and idle BLAS threads spin. This must come before NumPy is loaded.
# tests/model/test_threads.py runs without these limits.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from ddd_ref._geometry.registry import backend_names, get_backend

# The user's own cache may hold measurements that change what "auto" does.
os.environ["DDD_REF_CACHE"] = str(Path(__file__).parents[1] / "build" / "test-cache")
os.environ["MPLBACKEND"] = "agg"

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def ready(name):
    backend = get_backend(name)
    if missing := backend.missing():
        (pytest.fail if os.environ.get("DDD_REQUIRE_BACKENDS") else pytest.skip)(f"the {name} backend {missing}")
    backend.prepare()
    return backend


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """The workers fill the cores already. A test that is about threads asks for them."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "sched_getaffinity", lambda process: {0}, raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _compiled():
    """With a cold cache "auto" would give tiny jobs to another backend."""
    if not get_backend("numba").missing():
        get_backend("numba").prepare()


@pytest.fixture(scope="session", params=backend_names())
def backend(request):
    """Every registered backend in turn, a third party's too."""
    return ready(request.param)


@pytest.fixture
def needs(backend):
    """Skips the test unless the backend handles this many inputs."""

    def check(dim):
        if dim not in backend.dimensions:
            pytest.skip("beyond this backend's dimensions")

    return check


@pytest.fixture(scope="session")
def fortran():
    return ready("delaunaysparse")


@pytest.fixture(scope="session")
def reference_data():
    if not os.environ.get("DDD_REFERENCE_DATA"):
        pytest.skip("DDD_REFERENCE_DATA does not name a folder of reference data")
    return Path(os.environ["DDD_REFERENCE_DATA"])


@pytest.fixture
def rng():
    return np.random.default_rng(7)

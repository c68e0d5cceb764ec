"""Peak memory of one job, measured in a process of its own."""

import subprocess
import sys

from .workloads import QUICK, THREADS

_SCRIPT = """
import re, sys, numpy as np, ddd_ref as ddd
def kibibytes(key):
    return int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
samples, trials, threads, dim = map(int, sys.argv[1:])
rng = np.random.default_rng(0)
ddd.diagnose(rng.random((500, dim)), rng.random(500), trials=2, backend="numba")
before = kibibytes("VmRSS")
points, values = rng.random((samples, dim)), rng.random(samples)
if trials:
    ddd.diagnose(points, values, trials=trials, backend="numba", threads=threads, rng=0)
else:
    ddd.interpolate(points, values, 0.2 + 0.6 * rng.random((4096, dim)), backend="numba", threads=threads)
print(1024 * (kibibytes("VmHWM") - before) / (points.nbytes + values.nbytes))
"""


def peak_over_input(samples: int, trials: int = 0, dim: int = 5) -> float:
    """Beyond the interpreter's, with the input itself counted. Without trials, for ``interpolate``."""
    if sys.platform != "linux":
        raise NotImplementedError("needs /proc")
    arguments = (min(samples, 2000), min(trials, 2), THREADS) if QUICK else (samples, trials, THREADS)
    return float(subprocess.check_output([sys.executable, "-c", _SCRIPT, *map(str, (*arguments, dim))]))

"""The sentence on an output that spans many decades."""

import numpy as np

from ..._geometry.linear import values_at
from ..._views.holdout import Holdout
from ...protocol import FloatArray

_MANY_DECADES = 3.0  # between the lowest and the highest twentieth of the values
_MUCH_BETTER = 3.0


def spans_decades(values: FloatArray) -> bool:
    some = values[:: len(values) // 10_000 + 1]
    return bool(
        some.min() > 0 and np.ptp(np.log10(np.quantile(some, [0.05, 0.95]))) > _MANY_DECADES and values.min() > 0
    )


def _factor_text(logarithm: float) -> str:
    return (
        f"{100 * np.expm1(logarithm):.2g}%"
        if logarithm < np.log(1.9)
        else f"a factor of {np.exp(min(logarithm, 700)):.2g}"
    )


def decades_sentences(values: FloatArray, holdout: Holdout) -> list[str]:
    """Compares the relative misses at left-out samples, with the values as they are and with their logarithms."""
    if not len(holdout.rows):
        return []
    logs, simplices = np.log(values), holdout.simplices
    plain, logged = values_at(np.column_stack([values, logs]), simplices.vertices, simplices.weights).T
    as_given, in_logs = (float(np.quantile(np.abs(own - logs[holdout.rows]), 0.9)) for own in (np.log(plain), logged))
    text = f"The output spans {np.ptp(logs) / np.log(10):.0f} decades, so its errors are those of its largest values."
    if as_given < _MUCH_BETTER * in_logs:
        return [text]
    return [
        f"{text} One left-out sample in ten is missed by over {_factor_text(as_given)}. With the output's logarithm "
        f"(log, or --log), that would be {_factor_text(in_logs)}."
    ]

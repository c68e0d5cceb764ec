"""Fit each output's model, without its suspect rows if those carry the error."""

import math
import threading
from typing import NamedTuple

import numpy as np

from .._base.blas import one_blas_thread
from .._base.failures import SurroundingsError
from .._base.seeds import stream
from .._base.settings import TableSettings
from .._base.threads import interruptible, on_threads
from .._model.fit import OutputModel, Surrogate, fit_surrogate, read_model, with_reductions
from .._structure.layout import Layout, lay_out
from .._structure.suspects import find_suspects, stray_rows
from ..protocol import FloatArray, InputError, IntArray

# A suspect is missed by this many times the error that is expected there, and times the worst miss of another row.
_BEYOND_EXPECTED, _BEYOND_OTHERS = 6.0, 4.0
_AROUND, _ONE_SIDED = 8, 0.6  # A row is at the rim if the mean direction to so many neighbours is so long.
_NO_ROWS = np.empty(0, np.intp)


class FittedOutput(NamedTuple):
    """An output's fit, and the table that it was fitted to. That is without the ``suspects``, if there are any."""

    surrogate: Surrogate
    layout: Layout
    values: FloatArray  # of all outputs, with a row for each of that table's
    column: int
    suspects: IntArray = _NO_ROWS


def _confirmed(fitted: FittedOutput, rows: FloatArray, values: FloatArray, sigma: FloatArray | None) -> IntArray:
    """Return the suspects that the model without them misses by far, if they add more to its error than all others."""
    process, suspects = fitted.surrogate.process, fitted.suspects
    features = fitted.surrogate.coordinates.features(rows[suspects])
    with one_blas_thread():
        found = process.assess(np.nan_to_num(features))
    misses, worst = np.abs(found.values - values[suspects]), process.spread * np.abs(process.left_out.misses).max()
    expected = found.error if sigma is None else np.maximum(found.error, sigma[suspects])
    is_far = misses > np.maximum(_BEYOND_EXPECTED * expected, _BEYOND_OTHERS * worst)
    # At the rim of the table the model extrapolates, and may miss a steep rise by up to the range of the rows nearby.
    # A plane that is its mean is extrapolated truly, so that part of the rise does not count.
    samples, trend = process.kriging.samples, process.kriging.trend
    tree, place = process.kriging.patches.tree, process.kriging.kernel.coordinates(np.nan_to_num(features))
    for k in np.flatnonzero(is_far):
        around = tree.query(place[k], min(_AROUND, tree.n))[1]
        offsets = samples.features[around] - features[k]
        side = np.linalg.norm((offsets / (np.linalg.norm(offsets, axis=1, keepdims=True) + 1e-300)).mean(axis=0))
        rise = np.ptp(samples.values[around] - (0.0 if trend.bent else trend(samples.features[around])))
        is_far[k] = side < _ONE_SIDED or misses[k] > process.spread * rise
    carries = math.hypot(*misses[is_far]) / math.sqrt(len(values)) > process.error.estimate
    return suspects[is_far & carries]


class Modeller(NamedTuple):
    settings: TableSettings
    seed: int
    threads: int
    cancelled: threading.Event
    sigma: FloatArray | None = None  # the known standard error of each of the table's values

    def _sigma(self, column: int) -> FloatArray | None:
        return None if self.sigma is None else self.sigma[:, column]

    def fit(self, layout: Layout, values: FloatArray, columns: list[int]) -> list[FittedOutput]:
        def one(at: int) -> FittedOutput:
            k = columns[at]
            surrogate = fit_surrogate(layout, k, values[:, k], self.seed, self.cancelled, self._sigma(k))
            return FittedOutput(surrogate, layout, values, k)

        with one_blas_thread():
            return interruptible(lambda: on_threads(one, len(columns), self.threads), self.cancelled)

    def _without(self, rows: dict[int, IntArray], layout: Layout, values: FloatArray) -> dict[int, FittedOutput]:
        """Fit these outputs without all of their ``rows``."""
        dropped = np.unique(np.concatenate([*rows.values(), _NO_ROWS]))
        if not len(dropped):
            return {}
        rest = np.delete(values[:, list(rows)], dropped, axis=0)
        try:
            clean = lay_out(layout.inputs.without_rows(dropped), rest, self.settings, self.seed)
        except SurroundingsError:
            raise
        except InputError:  # Without those rows the points are flat, so they are no accident.
            return {}
        sigma = None if self.sigma is None else np.delete(self.sigma[:, list(rows)], dropped, axis=0)
        fits = self._replace(sigma=sigma).fit(clean, rest, [*range(len(rows))])
        return {k: fitted._replace(suspects=own) for (k, own), fitted in zip(rows.items(), fits, strict=True)}

    def fit_table(self, layout: Layout, values: FloatArray) -> list[FittedOutput]:
        """``values`` has a row for each of the table's, and a column for each output."""
        strays, rows = stray_rows(layout.inputs), layout.inputs.table.array
        far = find_suspects(layout.inputs, values, stream(self.seed, "suspects"))
        nominated = {k: np.union1d(own, strays) for k, own in enumerate(far) if len(own) or len(strays)}
        fits = self._without(nominated, layout, values)
        confirmed = {
            k: np.union1d(_confirmed(fitted, rows, values[:, k], self._sigma(k)), strays) for k, fitted in fits.items()
        }
        if any(len(confirmed[k]) < len(nominated[k]) for k in fits):
            fits = self._without({k: own for k, own in confirmed.items() if len(own)}, layout, values)
        others = [k for k in range(values.shape[1]) if k not in fits]
        fits |= zip(others, self.fit(layout, values, others), strict=True)
        return [fits[k] for k in range(values.shape[1])]

    def read(self, fits: list[FittedOutput], most_inputs: int) -> list[OutputModel]:
        """Read each output's noise, effects and reduction off its fit. A mesh has ``most_inputs`` at most."""

        def one(k: int) -> OutputModel:
            return read_model(fits[k].layout, fits[k].column, fits[k].surrogate, self.settings, most_inputs, self.seed)

        with one_blas_thread():
            models = dict(enumerate(on_threads(one, len(fits), self.threads)))
            for has_suspects in (False, True):  # Those that have any share one table without them.
                if own := [k for k, fitted in enumerate(fits) if bool(len(fitted.suspects)) == has_suspects]:
                    layout, values = fits[own[0]].layout, [fits[k].values[:, fits[k].column] for k in own]
                    reduced = with_reductions(layout, values, [models[k] for k in own], self.settings, self.seed)
                    models |= zip(own, reduced, strict=True)
        return list(models.values())

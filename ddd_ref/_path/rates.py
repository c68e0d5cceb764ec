"""The paper's method on a table, without a model: the first steps of its diagnosis."""

from typing import Any

from .._base.checks import Columns
from .._geometry.choice import with_backend
from .._results.records import Level
from .._views.measuring import measure
from ..protocol import Backend, InputError
from .tables import laid_out


def rates_of_columns(
    points: Columns, values: Columns, backend: str | Backend, rng: Any, options: dict[str, Any]
) -> list[list[Level]]:
    """For each output, what the trials in all inputs measure. The arguments are those of ``diagnose_columns``."""
    table = laid_out(points, values, rng, options, None)
    found = with_backend(backend, table.workload(backend), lambda chosen: measure(table.view, chosen, table.execution))
    schedule = table.view.schedule
    if schedule.sizes and schedule.queries.kind == "given" and not any(own.rates.has_trials for own in found):
        raise InputError(
            f"no query lies inside the hull of the first {schedule.sizes[-3]:,} samples, so there is no rate; "
            "give queries nearer the middle of the data"
        )
    return [own.rates.levels for own in found]

"""How many queries and trials a view gets, when the caller gave no number.

Both depend on the view and on the outcomes of its first trials alone. So they are the same on any number of threads,
on any executor, and after an interruption.
"""

import math
from collections.abc import Sequence
from pathlib import Path

from .._base.settings import Execution
from .._execution.checkpoint import saved_identity
from .._method.pooling import stack_trials
from .._method.queries import FixedQueries
from .._method.sources import TableSource
from .._method.trial import Outcome
from .rates import Rates, between_data_sets, rates_of
from .view import Schedule, View

# With so many queries in the simplices around each sample, a trial's rate varies mostly with its shuffle.
# studies/spending.py compares the intervals with those of 1,024 queries.
_QUERIES_PER_SAMPLE = 2
_FEWEST_QUERIES, _QUERY_STEP = 256, 128
_LEAST_NARROWING = 1.15  # An interval that all the trials would narrow by less than this factor is as good as final.
# Each round is a chance for a stray mean to decide the verdict. So up to this many trials, the findings must hold with
# an interval that is the wider the earlier the round, as in O'Brien and Fleming's sequential test.
_EARLY = 48
_NARROW = 0.1  # the width at which a function's interval is narrow enough. The report gives rates to about this.


def _saved_query_count(execution: Execution) -> object:
    saved = None if execution.checkpoint is None else saved_identity(Path(execution.checkpoint))
    return saved and saved.get("query_count")


def with_enough_queries(schedule: Schedule, execution: Execution) -> Schedule:
    """The schedule with fewer queries, if its table is small. A checkpoint that was begun with all keeps them."""
    queries, source = schedule.queries, schedule.source
    if not schedule.settings.is_automatic("query_count") or isinstance(queries, FixedQueries):
        return schedule
    if not isinstance(source, TableSource) or _saved_query_count(execution) == queries.size:
        return schedule
    size, dim = source.points.shape
    count = max(_QUERY_STEP * math.ceil(_QUERIES_PER_SAMPLE * size / (dim + 1) / _QUERY_STEP), _FEWEST_QUERIES)
    return schedule._replace(queries=queries.fewer(min(count, queries.size)))


def _findings(rates: Rates) -> tuple[object, ...]:
    """All that an answer takes from the widths of the intervals."""
    return rates.reading, rates.is_like_smooth, rates.levels_disagree, rates.crossing is None


def is_settled(view: View, trials: Outcome, column: int) -> bool:
    done, most = len(trials["rate"]), view.schedule.settings.trials
    between, rates = between_data_sets(view, trials), rates_of(view, trials, column)
    if rates.is_flat:  # A later trial may still meet a small feature.
        return False
    cautious, final = (rates_of(view, trials, column, as_if) for as_if in (done * min(done / _EARLY, 1), most))
    if _findings(cautious) != _findings(final):
        return False
    if not between:
        return rates.interval is not None and rates.interval[1] - rates.interval[0] <= _NARROW
    return rates.reading is not None or (1 / done + between) <= _LEAST_NARROWING**2 * (1 / most + between)


def has_enough_trials(view: View, outcomes: Sequence[Outcome]) -> bool:
    """True if, for every output, the narrower intervals of all the trials would tell the same as cautious ones do.

    A table's rate must also have a verdict, or an interval that the table's own chance keeps from narrowing. A
    function's rate has no such floor, so its interval must be narrow. A sweep is about all its levels, and takes all.
    """
    if len(view.schedule.boxes) > 1:
        return False
    trials = stack_trials(outcomes, view.schedule.base, view.schedule.settings.norm)
    return all(is_settled(view, trials, column) for column in range(view.layout.values.shape[1]))

"""Each output keeps its own rows. Outputs that have values in the same rows are diagnosed or fitted together."""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._base.checks import Columns, TooFewSamples
from .._base.seeds import as_seed
from .._base.targets import as_target_error, entries_of, targets_of
from .._base.text import in_words
from .._model.held import Fitted, Joined
from .._results.records import Output
from .._results.result import Diagnosis
from .._structure.nearby import codes_of
from ..protocol import Backend, BoolArray
from .fitting import fit_columns
from .tables import Origin, Table, diagnose_columns, laid_out

Result = TypeVar("Result")


class _Part(NamedTuple):
    """The table of the outputs at the positions ``outputs``."""

    outputs: list[int]
    points: Columns
    values: Columns
    options: dict[str, Any]
    origin: Origin


def _part(whole: _Part, outputs: list[int], kept: BoolArray) -> _Part:
    """For these outputs, the rows that are not kept are failed runs."""
    _, points, values, options, origin = whole
    rows, failed = np.flatnonzero(kept), points.array[~kept]
    if isinstance(options.get("groups"), np.ndarray):
        options = options | {"groups": codes_of(options["groups"][rows])}
    if isinstance(wanted := as_target_error(options.get("target_error")), list | dict):
        entries = [entries_of(wanted, values.names)[k] for k in outputs]
        options = options | {"target_error": entries if any(entries) else None}
    if options.get("sigma") is not None:
        options = options | {"sigma": options["sigma"][rows][:, outputs]}
    origin = origin._replace(
        rows=rows if origin.rows is None else origin.rows[rows],
        dropped=origin.dropped + len(failed),
        labels={name: (codes[rows], words) for name, (codes, words) in origin.labels.items()},
        failed=failed if origin.failed is None else np.vstack([origin.failed, failed]),
    )
    own = Columns(values.array.take(outputs, axis=1)[rows], [values.names[k] for k in outputs])
    return _Part(outputs, points._replace(array=points.array[rows]), own, options, origin)


def _parts(whole: _Part) -> Iterator[_Part]:
    """The part with the most rows comes first, and it alone has the checkpoint."""
    known = np.isfinite(whole.values.array)
    if known.all():
        yield whole
        return
    sharing: dict[bytes, list[int]] = {}
    for k in np.argsort(-known.sum(axis=0), kind="stable").tolist():
        sharing.setdefault(known[:, k].tobytes(), []).append(k)
    for outputs in sharing.values():
        yield _part(whole, outputs, known[:, outputs[0]])
        whole = whole._replace(options={key: value for key, value in whole.options.items() if key != "checkpoint"})


def _for_each_part(whole: _Part, work: Callable[[_Part], Result]) -> tuple[list[list[int]], list[Result]]:
    outputs, results = [], []
    for part in _parts(whole):
        try:
            results.append(work(part))
        except TooFewSamples as error:
            if part is whole:
                raise
            raise TooFewSamples(f"for {in_words(part.values.names)}, {error}") from None
        outputs.append(part.outputs)
    return outputs, results


def _joined_notes(notes: list[list[str]], outputs: list[list[int]], names: list[str]) -> list[str]:
    """A note that does not hold for all outputs says which it is about."""
    joined = []
    for note in dict.fromkeys(itertools.chain(*notes)):
        about = sorted(k for own, part in zip(notes, outputs, strict=True) if note in own for k in part)
        joined.append(note if len(about) == len(names) else f"For {in_words([names[k] for k in about])}: {note}")
    return joined


def _over(inputs: list[str], bounds: list[list[float]], own: list[str], output: Output) -> Output:
    """The output of a diagnosis in the inputs ``own``, with its positions of inputs counted among ``inputs``."""
    if own == inputs:
        return output
    maps = [dataclasses.replace(one, inputs=[inputs.index(own[j]) for j in one.inputs]) for one in output.change_maps]
    if crossing := output.crossing:
        steps = dict(zip(own, crossing.by_input, strict=True))
        crossing = dataclasses.replace(crossing, by_input=[steps.get(name, 0.0) for name in inputs])
    if (region := output.region) and region.worst:
        box = dict(zip(own, region.worst, strict=True))
        region = dataclasses.replace(region, worst=[box.get(*pair) for pair in zip(inputs, bounds, strict=True)])
    return dataclasses.replace(output, change_maps=maps, crossing=crossing, region=region)


def _joined(parts: list[Diagnosis], outputs: list[list[int]], names: list[str]) -> Diagnosis:
    """The counts of samples are the first part's. Parts differ in their inputs if only some took up a column."""
    first = parts[0]
    inputs = max((part.inputs for part in parts), key=len)
    inputs = inputs + list(dict.fromkeys(name for part in parts for name in part.inputs if name not in inputs))
    ends = [
        np.array([part.bounds[part.inputs.index(name)] for part in parts if name in part.inputs]) for name in inputs
    ]
    bounds = [[float(own.min()), float(own.max())] for own in ends]
    found = {
        k: _over(inputs, bounds, part.inputs, output)
        for part, own in zip(parts, outputs, strict=True)
        for k, output in zip(own, part.outputs, strict=True)
    }
    lowest = {name: low for name, (low, _) in zip(inputs, bounds, strict=True)}
    points = [[lowest | dict(zip(part.inputs, point, strict=True)) for point in part.suggestions] for part in parts]
    in_turn = [list(point.values()) for point in itertools.chain(*itertools.zip_longest(*points)) if point]
    return dataclasses.replace(
        first,
        dim=len(inputs),
        inputs=inputs,
        bounds=bounds,
        unused=[name for name in first.unused if name not in inputs],
        discrete=[name for name in inputs if any(name in part.discrete for part in parts)],
        categories={name: words for part in parts for name, words in part.categories.items()},
        notes=_joined_notes([part.notes for part in parts], outputs, names),
        outputs=[found[k] for k in range(len(names))],
        suggestions=[list(point) for point in dict.fromkeys(map(tuple, in_turn))][: max(map(len, points))],
    )


def diagnose_outputs(
    points: Columns, values: Columns, backend: str | Backend, rng: Any, options: dict[str, Any], origin: Origin
) -> Diagnosis:
    """As ``diagnose_columns``, but ``values`` is NaN where an output has none."""
    seed, wanted = as_seed(rng), as_target_error(options.get("target_error"))
    targets_of(wanted, values)  # A target that does not suit its output is refused before any part is diagnosed.
    outputs, parts = _for_each_part(
        _Part(list(range(len(values.names))), points, values, options, origin),
        lambda part: diagnose_columns(part.points, part.values, backend, seed, part.options, part.origin),
    )
    found = parts[0] if len(parts) == 1 else _joined(parts, outputs, values.names)
    return dataclasses.replace(found, settings=found.settings | {"target_error": wanted})


def largest_table(points: Columns, values: Columns, rng: Any, options: dict[str, Any], origin: Origin) -> Table:
    """The table of the outputs that have the most rows, laid out."""
    part = next(_parts(_Part(list(range(len(values.names))), points, values, options, origin)))
    return laid_out(part.points, part.values, rng, part.options, part.origin)


def fit_outputs(
    points: Columns,
    values: Columns,
    backend: str | Backend,
    rng: Any,
    options: dict[str, Any],
    origin: Origin,
    linear: bool,
) -> Fitted | Joined:
    """As ``fit_columns``, but ``values`` is NaN where an output has none."""
    seed = as_seed(rng)
    outputs, parts = _for_each_part(
        _Part(list(range(len(values.names))), points, values, options, origin),
        lambda part: fit_columns(part.points, part.values, backend, seed, part.options, part.origin, linear),
    )
    if len(parts) == 1:
        return parts[0]
    return Joined(parts, outputs, _joined_notes([part.notes for part in parts], outputs, values.names))

"""Decide which columns are the inputs, the outputs and the groups."""

from dataclasses import dataclass

from .._base import limits
from ..protocol import InputError
from .columns import column_names, find_columns, is_position
from .coordinates import varies
from .grids.raster import refuse_raster
from .read_options import SampleOptions, items
from .table import RASTER_ADVICE, Table, listed, quoted
from .values import check_calculated


@dataclass(frozen=True)
class Roles:
    """Positions of columns. ``discrete`` are among the inputs, and ``logged`` among the inputs and outputs."""

    inputs: list[int]
    outputs: list[int]
    discrete: list[int]
    logged: list[int]
    groups: int | None
    sigma: list[int]


def choose_roles(table: Table, objections: dict[int, str], options: SampleOptions) -> Roles:
    """What the flags say, then what the format says, and otherwise the last usable column over the others."""
    names = column_names(table)
    inputs = find_columns(table, options.inputs, "--inputs")
    outputs = find_columns(table, options.outputs, "--outputs")
    switches = find_columns(table, options.discrete, "--discrete")
    grouping = find_columns(table, options.groups, "--groups")
    if len(grouping) > 1:
        raise InputError(f"--groups takes one column, not {len(grouping)}.")
    for flag, chosen in [("--inputs", inputs), ("--discrete", switches), ("--groups", grouping)]:
        if both := [names[j] for j in chosen if j in outputs]:
            raise InputError(f"Column {quoted(both[0])} is in both {flag} and --outputs.")
    sigma = find_columns(table, options.sigma, "--sigma")
    if both := [names[j] for j in sigma if j in inputs + outputs + switches + grouping]:
        raise InputError(f"Column {quoted(both[0])} is in --sigma, and so can have no other use.")
    taken = inputs + outputs + switches + grouping + sigma
    # Any column might have been a default, had it been calculated.
    for j in taken if inputs and outputs else range(len(names)):
        check_calculated(table, j, names[j])
    if table.unordered and not outputs:
        raise InputError(f"{table.unordered} Or give --outputs, from {listed(names)}.")
    if options.raster is None and not taken:
        refuse_raster(table)
    free = [j for j in range(len(names)) if j not in objections and j not in taken]
    stated_outputs = [] if outputs else [j for j in table.outputs or [] if j not in taken]
    stated_inputs = [] if inputs else _stated_inputs(table, taken, objections)
    outputs = outputs or stated_outputs or [j for j in free if j not in stated_inputs][-1:]
    if inputs or stated_inputs:
        inputs = inputs or stated_inputs
        inputs = inputs + [j for j in switches if j not in inputs]
    else:
        inputs = sorted([j for j in free if j not in outputs] + switches)
    _check_counts(table, inputs, outputs, objections)
    if table.basis and (stated_inputs or stated_outputs):
        table.notes.append(
            f"{table.basis} {listed(names[j] for j in outputs)} over {listed(names[j] for j in inputs)}. "
            "--inputs and --outputs choose otherwise."
        )
    logged = _logged(table, inputs, inputs + outputs, options)
    return Roles(inputs, outputs, switches, logged, grouping[0] if grouping else None, sigma)


def _stated_inputs(table: Table, taken: list[int], objections: dict[int, str]) -> list[int]:
    """The format's inputs, but for one that never changes, as z in a plane."""
    stated = [j for j in table.inputs or [] if j not in taken]
    varying = [j for j in stated if varies(table, j)] or stated
    objections.update({j: objections.get(j, "it is constant") for j in stated if j not in varying})
    return varying


def _check_counts(table: Table, inputs: list[int], outputs: list[int], objections: dict[int, str]) -> None:
    names = column_names(table)
    if not inputs or not outputs:
        reasons = [f" Column {quoted(names[j])} is not used: {why}." for j, why in objections.items()]
        raise InputError(
            f"No numeric column is left to be {'an input' if outputs else 'the output'}, among "
            f"{listed(names)}.{''.join(reasons[:3])} {table.advice}".rstrip()
        )
    for flag, chosen, limit in [
        ("inputs", inputs, limits.INPUTS),
        ("outputs", outputs, limits.OUTPUTS),
    ]:
        if len(chosen) > limit:
            advice = RASTER_ADVICE if flag == "inputs" else ""
            raise InputError(
                f"There are {len(chosen):,} {flag}, and the limit is {limit}. Choose with --{flag}.{advice}"
            )


def _logged(table: Table, inputs: list[int], used: list[int], options: SampleOptions) -> list[int]:
    names = column_names(table)
    logged = find_columns(table, options.log, "--log")
    if idle := [names[j] for j in logged if j not in used]:
        raise InputError(f"--log names column {quoted(idle[0])}, which is neither an input nor an output.")
    # Queries are matched to inputs by name alone, so a name must show whether --log made it.
    by_position = any(is_position(item) for item in items(options.log or ""))
    for name in (names[j] for j in used if j not in logged):
        if name in [f"log({names[j]})" for j in logged]:
            raise InputError(f"--log would make a second column called {quoted(name)}.")
        if by_position and name.startswith("log(") and names.index(name) in inputs:
            raise InputError(f"An input is already called {quoted(name)}, so give --log names, not positions.")
    return logged

"""Take the roles of columns from the names that Dakota, ParaView and Optuna give them."""

import re

import numpy as np

from ..coordinates import varies
from ..matching import folded
from ..table import Table

_RESPONSE = re.compile(r"(?:response_fn|obj_fn|least_sq_term|nln_(?:in)?eq_con)(?:_\d+)?")
_POINT = re.compile(r"points[:_][012]")
_PARAVIEW_OWN = re.compile(
    r"vtk.*|(?:point|cell|process) id|block \w+|arc_length|time(?:step)?|points.*|structured coo.*"
)
_OBJECTIVE = re.compile(r"value|values_.+")


def state_roles(table: Table) -> None:
    """Set the default inputs and outputs, if the header is one of these programs'."""
    names = [folded(column.name) for column in table.columns]
    for state in (_dakota, _paraview, _optuna):
        if table.inputs is None and table.outputs is None:
            state(table, names)


def _dakota(table: Table, names: list[str]) -> None:
    if names[0].lstrip("%") != "eval_id":
        return
    data = [j for j, name in enumerate(names) if j and name != "interface" and not table.columns[j].is_empty]
    if len(data) < 2:
        return
    first = next((j for j in data[1:] if _RESPONSE.fullmatch(names[j])), None)
    table.basis = "Dakota's header gives"
    if first is None:
        first, table.basis = data[-1], "Dakota's header does not show where the responses start. The last column gives"
    table.inputs, table.outputs = [j for j in data if j < first], [j for j in data if j >= first]


def _paraview(table: Table, names: list[str]) -> None:
    points = sorted((j for j, name in enumerate(names) if _POINT.fullmatch(name)), key=names.__getitem__)
    if len(points) < 2:
        return
    fields = [j for j, name in enumerate(names) if not _PARAVIEW_OWN.fullmatch(name) and not table.columns[j].is_text]
    if "vtkvalidpointmask" in names:
        _blank(table, fields, table.columns[names.index("vtkvalidpointmask")].values == 0, "Points outside the mesh")
    table.inputs = points + [j for j, name in enumerate(names) if name == "time"]
    table.outputs = [j for j in fields if varies(table, j)] or None
    table.basis = "ParaView's header gives"


def _optuna(table: Table, names: list[str]) -> None:
    inputs = [j for j, name in enumerate(names) if name.startswith("params_")]
    outputs = [j for j, name in enumerate(names) if _OBJECTIVE.fullmatch(name)]
    if not inputs or not outputs or "number" not in names:
        return
    table.inputs, table.outputs, table.basis = inputs, outputs, "Optuna's header gives"
    states = table.columns[names.index("state")].words if "state" in names else None
    if states is not None and "PRUNED" in states.distinct:
        # Their value is that of an early step, and not the objective's.
        _blank(table, outputs, states.codes == states.distinct.index("PRUNED"), "Pruned trials")


def _blank(table: Table, positions: list[int], rows: np.ndarray, subject: str) -> None:
    if rows.any():
        for j in positions:
            table.columns[j].values[rows] = np.nan
        table.notes.append(f"{subject} count as missing: {np.count_nonzero(rows):,}.")

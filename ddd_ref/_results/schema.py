"""Rebuild nested dataclasses from JSON, checking each value against its annotation."""

import dataclasses
import math
import types
import typing
from typing import Any


def from_json(kind: Any, value: Any, where: str) -> Any:
    """Raises ``ValueError`` with the place of the first value that does not fit."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin is types.UnionType:  # Always ``X | None``.
        return None if value is None else from_json(arguments[0], value, where)
    if origin is list and isinstance(value, list):
        return [from_json(arguments[0], entry, f"{where}[{i}]") for i, entry in enumerate(value)]
    if origin is dict and isinstance(value, dict):
        return value
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = {field.name: field.type for field in dataclasses.fields(kind)}
        if absent := [name for name in fields if name not in value]:
            raise ValueError(f"{where} lacks {', '.join(absent)}")
        return kind(**{name: from_json(field, value[name], name) for name, field in fields.items()})
    if kind is float and type(value) in (int, float) and abs(value) < math.inf:
        return value
    if kind in (int, str) and type(value) is kind:
        return value
    raise ValueError(f"{where} cannot be {repr(value)[:40]}")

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
        return {key: from_json(arguments[1], entry, f"{where}[{key!r}]") for key, entry in value.items()}
    if kind is Any:
        return value
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        fields = dataclasses.fields(kind)
        # A field with a default came after the first release, so an older file may lack it.
        needed = [field.name for field in fields if field.default is field.default_factory is dataclasses.MISSING]
        if absent := [name for name in needed if name not in value]:
            raise ValueError(f"{where} lacks {', '.join(absent)}")
        return kind(**{f.name: from_json(f.type, value[f.name], f.name) for f in fields if f.name in value})
    if kind is float and type(value) in (int, float) and abs(value) < math.inf:
        return value
    if kind in (int, str, bool) and type(value) is kind:
        return value
    raise ValueError(f"{where} cannot be {repr(value)[:40]}")

"""Declare an option once, as a dataclass field that the Python interface and the command line share."""

from collections.abc import Callable
from dataclasses import field
from typing import Any


def option(default: Any, help: str, parse: Callable[[str], Any] | None = None, metavar: str | None = None) -> Any:
    """A field that is also the flag ``--field-name``.

    ``parse`` turns the flag's text into the value and raises ``ValueError`` if it cannot. A field
    without it is a switch, with the flags ``--field-name`` and ``--no-field-name``.
    """
    return field(default=default, metadata={"help": help, "parse": parse, "metavar": metavar})

"""Tell a decimal mark from a thousands separator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ..protocol import InputError
from .cells import number
from .table import quoted

_ADVICE = "Give --decimal point or --decimal comma."
_NAMES = {".": "point", ",": "comma"}
_OTHER = {".": ",", ",": "."}


@dataclass
class DecimalMark:
    """The decimal mark of one table. It stays open until a cell holds a point or a comma."""

    mark: str | None
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)

    def settle(self, rows: Iterable[tuple[int, Sequence[object]]]) -> None:
        """Decide from the text cells of numbered rows, or refuse if they can be read in two ways."""
        if self.mark is not None:
            return
        proofs: dict[str, str] = {}
        doubts: dict[str, str] = {}
        doubtful: set[int] = set()
        whole: set[int] = set()
        for line, cells in rows:
            for position, cell in enumerate(cells):
                if not isinstance(cell, str):
                    continue
                point, comma = number(cell, "."), number(cell, ",")
                if point == comma:
                    if point is not None:
                        whole.add(position)
                elif point is None or comma is None:
                    proofs.setdefault("," if point is None else ".", f"{quoted(cell)} on line {line}")
                else:
                    doubts.setdefault("." if "." in cell else ",", f"{quoted(cell)} on line {line}")
                    doubtful.add(position)
        if len(proofs) == 2:
            raise InputError(f"{proofs['.']} has a decimal point, but {proofs[',']} a comma. {_ADVICE}")
        if proofs:
            [self.mark] = proofs
            if example := doubts.get(_OTHER[self.mark]):
                self.notes.append(
                    f"The {_NAMES[_OTHER[self.mark]]} in {example} is read as a thousands separator."
                )
        elif doubts:
            # With only the likes of 1.234 to go by, trust the custom of the delimiter, unless whole
            # numbers in the same column hint at thousands: 380 next to 1.234.
            usual = "," if self.delimiter == ";" else "."
            mark = _OTHER[usual] if _OTHER[usual] in doubts else usual
            if mark != usual or (doubtful & whole and self.delimiter != ","):
                raise InputError(
                    f"The {_NAMES[mark]} in {doubts[mark]} may be a decimal mark or a thousands separator. "
                    + _ADVICE
                )
            self.mark = usual

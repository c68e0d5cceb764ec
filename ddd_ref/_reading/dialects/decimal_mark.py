"""Tell a decimal mark from a thousands separator."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from ...protocol import InputError
from ..table import quoted
from .cells import number

_ADVICE = "Give --decimal point or --decimal comma."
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
        # A proof is a number with one mark alone, such as 1,5. A doubt is one with either, such as 1.234.
        proofs: dict[str, list[str]] = {".": [], ",": []}
        doubts: dict[str, list[str]] = {".": [], ",": []}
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
                    proofs["," if point is None else "."].append(f"{quoted(cell)} on line {line}")
                else:
                    doubts["." if "." in cell else ","].append(f"{quoted(cell)} on line {line}")
                    doubtful.add(position)
        if proofs["."] and proofs[","]:
            raise InputError(f"{proofs['.'][0]} has a decimal point, but {proofs[','][0]} a comma. {_ADVICE}")
        if proofs["."] or proofs[","]:
            mark = "." if proofs["."] else ","
            if grouped := doubts[_OTHER[mark]]:
                # A typing slip must not multiply all other numbers by a thousand.
                if len(grouped) > 4 * len(proofs[mark]):
                    raise _ambiguous(grouped[0])
                self.notes.append(f"{grouped[0]} is read as having a thousands separator.")
            self.mark = mark
        elif doubtful:
            # Trust the custom of the delimiter, unless a column hints at thousands: 380 next to 1.234.
            usual = "," if self.delimiter == ";" else "."
            if doubts[_OTHER[usual]] or (doubtful & whole and self.delimiter != ","):
                raise _ambiguous((doubts[_OTHER[usual]] or doubts[usual])[0])
            self.mark = usual


def _ambiguous(example: str) -> InputError:
    return InputError(f"{example} may have a decimal mark or a thousands separator. {_ADVICE}")

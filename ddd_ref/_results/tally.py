"""The summary of ``ddd-ref predict``: how many rows were answered, and the true errors where they are known."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.text import aligned, number, paragraph
from ..protocol import FloatArray
from .prediction import Prediction
from .records import ModelError

_COVERAGE = 0.9


def _norm(numbers: FloatArray) -> float:
    """The root of the sum of squares, without overflow."""
    return float(np.hypot.reduce(numbers, initial=0))


@dataclass
class _Counts:
    """Sums over the rows so far, for one output. ``compared`` rows have both a prediction and a true value."""

    answered: int = 0
    supported: int = 0
    compared: int = 0
    covered: int = 0
    stated_norm: float = 0.0
    true_norm: float = 0.0

    def figures(self) -> dict[str, Any]:
        root = math.sqrt(self.compared)
        return {
            "answered": self.answered,
            "supported": self.supported,
            "compared": self.compared,
            "stated_error": self.stated_norm / root if root else None,
            "true_error": self.true_norm / root if root else None,
            "coverage": self.covered / self.compared if root else None,
        }


class Tally:
    """It is added to block by block, so that the predictions need not be kept."""

    def __init__(self, outputs: list[str], errors: Sequence[ModelError]) -> None:
        self.outputs, self.errors, self.rows = outputs, errors, 0
        self.counts = [_Counts() for _ in outputs]

    def add(self, found: Prediction, truths: Mapping[int, FloatArray]) -> None:
        """``found`` has a column for each output, and ``truths`` the true values of some, with NaN where unknown."""
        self.rows += len(found.values)
        for k, counts in enumerate(self.counts):
            answered = np.isfinite(found.values[:, k])
            counts.answered += int(answered.sum())
            counts.supported += int(found.supported[:, k].sum())
            if k in truths:
                both = answered & np.isfinite(truths[k])
                truth = truths[k][both]
                counts.compared += len(truth)
                counts.covered += int(((found.low[both, k] <= truth) & (truth <= found.high[both, k])).sum())
                counts.stated_norm = math.hypot(counts.stated_norm, _norm(found.error[both, k]))
                counts.true_norm = math.hypot(counts.true_norm, _norm(found.values[both, k] - truth))

    def to_dict(self) -> dict[str, Any]:
        outputs = [
            {"name": name, "model_error": dataclasses.asdict(error)} | counts.figures()
            for name, error, counts in zip(self.outputs, self.errors, self.counts, strict=True)
        ]
        return {"rows": self.rows, "outputs": outputs}

    def _text(self, name: str, error: ModelError, counts: _Counts) -> str:
        ends, figures = " to ".join(number(end, ".2g") for end in error.interval), counts.figures()
        sentences = [f"The model's error at a new row like the table's is about {number(error.estimate)} ({ends})."]
        if guessed := counts.answered - counts.supported:
            sentences.append(f"In {guessed:,} row(s) the point is far from the samples, so the error is a guess.")
        title = (
            f"{name}: predicted {counts.answered:,} of {self.rows:,} rows, of which {counts.supported:,} are supported"
        )
        lines = [paragraph(title), *(paragraph(sentence, "  ") for sentence in sentences)]
        if counts.compared:
            rows = [
                [f"  In the {counts.compared:,} row(s) with a value", "stated", "true"],
                ["  root mean square error", number(figures["stated_error"]), number(figures["true_error"])],
                ["  coverage of the interval", f"{_COVERAGE:.0%}", f"{figures['coverage']:.0%}"],
            ]
            lines.append(aligned(rows, left=[0]))
        return "\n".join(lines)

    def __str__(self) -> str:
        return "\n\n".join(map(self._text, self.outputs, self.errors, self.counts))

"""What to do next, in words."""

from .._results.result import Noise
from .evidence import Reading
from .summary import smooth_rate

_MOSTLY_NOISE = 1.5  # The error at a new sample, over the noise. Interpolating pure noise gives 1.1 to 1.3.


def count_text(count: float) -> str:
    """To the two digits that a forecast deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def what_would_help(reading: Reading) -> str:
    """Why a rate gave no verdict."""
    output, evidence = reading.output, reading.evidence
    trials, smooth = len(output.levels[-1].trial_rates), smooth_rate(evidence.trials)
    if output.levels[max(len(output.levels) - 2, 2)].outside > 0.9:
        return f"most queries lie outside the hull. More {evidence.noun}, or queries nearer the middle, would help"
    if output.rate is None and evidence.across is None:
        return "in most trials the interpolant did not move at any query. More queries would help"
    if trials < 20 or (trials < 100 and not evidence.shuffled):
        return f"{trials} trial(s) leave the rate too uncertain. More trials would help"
    if evidence.across is not None:
        return f"{output.levels[-1].groups} {evidence.noun} leave the rate across them too uncertain. More would help"
    if smooth is not None and smooth < 1.7:
        return f"even a plain smooth function reads {smooth:.1f} on these points. More samples would help"
    more = "More samples or more trials" if trials < 100 else "More samples"
    return f"the rate's interval fits more than one verdict. {more} would help"


def _forecast(reading: Reading, noise: Noise | None, target: float) -> str:
    output, needed = reading.output, reading.output.samples_needed
    if output.error_estimate is not None and output.error_estimate <= target and not needed and not reading.doubt:
        return f"The target error of {target:g} is met already."
    if needed is None:
        why = "the error hardly falls with more samples"
        if noise and noise.interval[0] > target:
            why = "one sample's noise is larger"
        elif output.verdict == "inconclusive" or reading.evidence.holes:
            why = "the rate is too uncertain"
        return f"No forecast is possible for an error of {target:g}: {why}."
    caveat = "if the rate holds" if output.verdict == "partial" else "if no finer feature or noise appears"
    finest = output.levels[-1]
    estimate, low, high = (
        count_text(max(count * (finest.groups or finest.samples) / finest.samples, 2))
        for count in (needed.estimate, needed.low, needed.high)
    )
    return f"An error of {target:g} takes about {estimate} {reading.evidence.noun} in all ({low} to {high}), {caveat}."


def next_step(reading: Reading, noise: Noise | None) -> list[str]:
    """``noise`` is None unless there surely is some."""
    output, evidence = reading.output, reading.evidence
    if evidence.target_error is not None:
        return [_forecast(reading, noise, evidence.target_error)]
    if output.error_estimate is None or evidence.holes or output.verdict == "linear":
        return []
    if output.verdict == "resolved" or (output.verdict == "partial" and (output.rate or 0.0) >= 1):
        gain = 1 - 2 ** (-min(output.rate or 0.0, 2.0) / evidence.ruler.dim)
        return [f"Twice as many {evidence.noun} would lower the error by up to {round(gain, 2):.0%}."]
    if noise and output.error_estimate < _MOSTLY_NOISE * noise.estimate and evidence.across is None:
        if noise.basis == "replicates":
            return ["The error is mostly noise, so smooth or average the samples rather than interpolate them."]
        return [
            "The error is mostly this scatter. Repeat a few samples: if they differ as much, it is noise, and "
            "smoothing will help more than further samples."
        ]
    return []

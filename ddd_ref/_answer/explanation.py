"""The answer in plain words."""

from .._results.result import Output
from .evidence import Reading
from .summary import smooth_rate

_MEANINGS = {
    "resolved": "The {samples} are dense enough: the interpolant converges as it does on a smooth function. "
    "This says nothing of features that are both much weaker and finer than the spacing, or of the data's edges.",
    "partial": "The {samples} capture part of the function. The rest is finer than the spacing, is noise, "
    "or is a kink or a jump.",
    "unresolved": "At the finest spacing of the {samples} the values behave like noise. Real noise and features "
    "finer than the spacing look alike here.",
    "linear": "Around the queries the output is a constant or a plane: successive interpolants differ only "
    "by rounding, so there is no rate to measure.",
}


def count_text(count: float) -> str:
    """To the two digits that a forecast deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def _what_would_help(reading: Reading) -> str:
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


def _verdict(reading: Reading) -> str:
    if reading.output.verdict == "inconclusive":
        return f"The data cannot tell: {reading.doubt or _what_would_help(reading)}."
    return _MEANINGS[reading.output.verdict].format(samples=reading.evidence.noun)


def _forecast(reading: Reading, target: float) -> str:
    output, needed = reading.output, reading.output.samples_needed
    if output.error_estimate is not None and output.error_estimate <= target and not needed and not reading.doubt:
        return f"The target error of {target:g} is met already."
    if needed is None:
        why = "the error hardly falls with more samples"
        if output.noise and output.noise.interval[0] > target:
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


def _share_text(share: float) -> str:
    return f"{share:.1e}" if share < 1e-3 else f"{share:.1%}"


def _noise(output: Output, spread: float) -> list[str]:
    words = []
    if output.noise is not None:
        low, high = output.noise.interval
        words.append(
            f"The repeats show that one sample's noise is {output.noise.estimate:.3g} ({low:.2g} to {high:.2g})."
        )
    if output.noise_level is not None:
        share = output.noise_level / spread
        words.append(
            f"What is unresolved has a standard deviation of {output.noise_level:.3g}, "
            f"{_share_text(share)} of the output's."
        )
        if share < 1e-4:
            words.append("So little may be no more than the rounding of the stored numbers.")
    return words


def explain(reading: Reading) -> list[str]:
    output, evidence = reading.output, reading.evidence
    words = [_verdict(reading), *_noise(output, float(evidence.spreads[reading.column]))]
    if output.error_estimate is not None and output.verdict != "linear" and not output.suspects:
        words.append(
            f"Interpolating with all samples has a root-mean-square error of about {output.error_estimate:.3g}."
        )
    words += reading.remarks
    if (clean := reading.without_suspects) is not None:
        rate = "" if clean.output.rate is None else f", at a rate of {clean.output.rate:z.2f}"
        them = "it" if len(output.suspects) == 1 else "them"
        return [words[0], f"Without {them} the verdict is {clean.output.verdict}{rate}.", *explain(clean)[1:]]
    if output.resolved_share is not None and output.resolved_share < 1:
        words.append(f"As little as {100 * output.resolved_share:.3g}% of the {evidence.noun} is still resolved.")
    if evidence.target_error is not None:
        words.append(_forecast(reading, evidence.target_error))
    return words

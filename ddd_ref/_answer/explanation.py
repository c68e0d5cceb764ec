"""The answer in plain words."""

from .._results.result import Output

_MEANINGS = {
    "resolved": "The samples are dense enough: the interpolant converges as it does on a smooth function. "
    "This says nothing of features that are both much weaker and finer than the spacing, or of the data's edges.",
    "partial": "The samples capture part of the function. The rest is finer than the spacing, is noise, "
    "or is a kink or a jump.",
    "unresolved": "At the finest spacing the values behave like noise. Real noise and features finer than "
    "the spacing look alike here.",
    "linear": "Around the queries the output is a constant or a plane: successive interpolants differ only "
    "by rounding, so there is no rate to measure.",
}


def count_text(count: int) -> str:
    """To the two digits that a forecast deserves."""
    return f"{float(f'{count:.2g}'):,.0f}" if count < 1e12 else f"{count:.1e}"


def _what_would_help(output: Output, smooth_rate: float | None, shuffled: bool) -> str:
    finest = output.levels[-1]
    trials = len(finest.trial_rates)
    if output.levels[max(len(output.levels) - 2, 2)].outside > 0.9:
        return "most queries lie outside the hull. More samples, or queries nearer the middle, would help"
    if output.rate is None:
        return "in most trials the interpolant did not move at any query. More queries would help"
    if trials < 20 or (trials < 100 and not shuffled):
        return f"{trials} trial(s) leave the rate too uncertain. More trials would help"
    if smooth_rate is not None and smooth_rate < 1.7:
        return (
            f"even a plain smooth function reads {smooth_rate:.1f} on these points. More samples or fewer "
            "inputs would help"
        )
    more = "More samples, more trials" if trials < 100 else "More samples"
    return f"the rate's interval fits more than one verdict. {more} or fewer inputs would help"


def _forecast(output: Output, target: float) -> str:
    if output.error_estimate is not None and output.error_estimate <= target and not output.samples_needed:
        return f"The target error of {target:g} is met already."
    needed = output.samples_needed
    if needed is None:
        why = (
            "the rate is too uncertain"
            if output.verdict == "inconclusive"
            else "the error hardly falls with more samples"
        )
        return f"No forecast is possible for an error of {target:g}: {why}."
    caveat = "if the rate holds" if output.verdict == "partial" else "if no finer feature or noise appears"
    return (
        f"An error of {target:g} takes about {count_text(needed.estimate)} samples in all "
        f"({count_text(needed.low)} to {count_text(needed.high)}), {caveat}."
    )


def explain(
    output: Output, smooth_rate: float | None, spread: float, target_error: float | None, shuffled: bool
) -> list[str]:
    """``spread`` is the standard deviation of the output."""
    if output.verdict == "inconclusive":
        words = [f"The data cannot tell: {_what_would_help(output, smooth_rate, shuffled)}."]
    else:
        words = [_MEANINGS[output.verdict]]
    if output.noise_level is not None:
        share = output.noise_level / spread
        amount = f"{share:.1e}" if share < 1e-3 else f"{share:.1%}"
        words.append(
            f"What is unresolved has a standard deviation of {output.noise_level:.3g}, {amount} of the output's."
        )
        if share < 1e-4:
            words.append("So little may be no more than the rounding of the stored numbers.")
    if output.error_estimate is not None and output.verdict != "linear":
        words.append(
            f"Interpolating with all samples has a root-mean-square error of about {output.error_estimate:.3g}."
        )
    if output.resolved_share is not None and output.resolved_share < 1:
        words.append(f"As little as {100 * output.resolved_share:.3g}% of the samples is still resolved.")
    if target_error is not None:
        words.append(_forecast(output, target_error))
    return words

"""The answer in plain words: which inputs matter, whether the samples resolve them, the noise, and what to do."""

from .._base.text import listed, number
from .._results.result import Effect, Noise, Output
from .advice import next_step, what_would_help
from .evidence import Reading

_MEANINGS = {
    "resolved": "The {samples} are dense enough{where}: the interpolant converges as it does on a smooth function. "
    "This says nothing of features that are both much weaker and finer than the spacing, or of the data's edges.",
    "partial": "The {samples} capture part of the function{where}. The rest is finer than the spacing, is noise, "
    "or is a kink or a jump.",
    "unresolved": "At the finest spacing of the {samples}{where}, the values behave like noise. Real noise and "
    "features finer than the spacing look alike here.",
    "linear": "Around the queries the output is a constant or a plane: successive interpolants differ only "
    "by rounding, so there is no rate to measure.",
}
_NAMED_INPUTS = 6
LOUD = 0.3  # of the output's spread. Under more scatter than this, an input's effect can hide.
_BEYOND_NOISE = 1.5  # Residuals of a few points can exceed the repeats' noise by this factor, by chance.
_WORTH_TELLING = 0.1  # of the output's spread, which is 1% of its variance
_ROUNDING = 1e-4  # of the output's spread


def _share_text(share: float) -> str:
    return f"{share:.1e}" if share < 1e-3 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _ranged(estimate: float, bounds: list[float], form: str) -> str:
    return f"{number(estimate)} ({number(bounds[0], form)} to {number(bounds[1], form)})"


def _with_shares(effects: list[Effect], first: bool) -> str:
    ranked = sorted(effects, key=lambda effect: -effect.share)
    names = [
        f"{effect.input} ({_share_text(effect.share)})" if effect.share >= 1e-3 else effect.input for effect in ranked
    ]
    names[0] = names[0].removesuffix(")") + " of its variance)" if first and ranked[0].share >= 1e-3 else names[0]
    return listed(names[:_NAMED_INPUTS] + [f"{len(names) - _NAMED_INPUTS} more"] * (len(names) > _NAMED_INPUTS))


def _hides_an_effect(reading: Reading, spread: float) -> bool:
    """Whether repeats show that much of what no input explains is no noise."""
    noise = reading.output.noise
    if noise is None or noise.basis != "replicates":
        return False
    return reading.unexplained > max(_WORTH_TELLING * spread, _BEYOND_NOISE * noise.interval[1])


def _inputs(reading: Reading, spread: float) -> list[str]:
    output, hides = reading.output, _hides_an_effect(reading, spread)
    if len(output.effects) < 2 or not spread:
        return []
    curved, linear, idle = (
        [e for e in output.effects if e.role == role] for role in ("curved", "linear", "negligible")
    )
    if hides and not curved and not linear:
        return ["The points differ more than repeats do, but are too sparse to tell which inputs cause that."]
    if not curved and not linear:
        return ["No input has an effect that stands out from the scatter."]
    kinds = [f"curved in {_with_shares(curved, True)}"] if curved else []
    kinds += [f"linear in {_with_shares(linear, not curved)}"] if linear else []
    text = f"The output is {', and '.join(kinds)}."
    if idle:
        names = listed([effect.input for effect in idle]) if len(idle) <= 3 else f"the other {len(idle)} inputs"
        loud = output.noise is not None and output.noise.estimate > LOUD * spread
        hidden = f" No effect of {names} stands out from the scatter, but one finer than the spacing would not."
        text += f" No effect of {names} shows." if hides else hidden if loud else f" It hardly depends on {names}."
    return [text + " But the points differ by more than that and the noise explain, so any input may do more." * hides]


def _is_plain(noise: Noise) -> bool:
    """Whether there surely is some."""
    return noise.interval[0] > noise.estimate / 3


def _verdict(reading: Reading, noise: Noise | None, where: str) -> str:
    output, noun = reading.output, reading.evidence.noun
    if output.verdict == "inconclusive":
        return (
            f"Whether the {noun} are dense enough{where} cannot be told: {reading.doubt or what_would_help(reading)}."
        )
    if output.verdict == "linear" and output.levels[-1].difference is None:
        return "A plane fits the output to within rounding, so there is no rate to measure."
    if output.noise_level and noise and noise.interval[1] < output.noise_level / 2:
        return f"The {noun} are too sparse{where}: the interpolant misses features, which are not mere noise."
    return _MEANINGS[output.verdict].format(samples=noun, where=where)


def _noise(output: Output, noise: Noise | None, spread: float) -> list[str]:
    words = []
    if noise is not None and output.verdict != "linear":
        figure = _ranged(noise.estimate, noise.interval, ".3g")
        if noise.basis == "replicates":
            words.append(f"The repeats show that one sample's noise is {figure}.")
        elif not _is_plain(noise) or noise.estimate < _ROUNDING * spread:
            words.append(f"Noise, if any, is below {number(noise.interval[1], '.2g')}.")
        else:
            share = _share_text(min(noise.estimate / spread, 1.0))
            words.append(f"The noise, with any features finer than the spacing, is {figure}: {share} of the spread.")
    if output.noise_level is not None:
        if not (noise and _is_plain(noise) and abs(output.noise_level / noise.estimate - 1) < 0.25):
            words.append(f"What is unresolved has a standard deviation of {number(output.noise_level)}.")
        if output.noise_level < _ROUNDING * spread:
            words.append("So little may be no more than the rounding of the stored numbers.")
    return words


def _error(reading: Reading, where: str) -> list[str]:
    output = reading.headline.output
    if output.error_estimate is None or output.error_interval is None or output.verdict == "linear":
        return []
    figure = _ranged(output.error_estimate, output.error_interval, ".2g")
    if reading.reduced is None:
        return [f"Interpolating with all samples has a root-mean-square error of about {figure}."]
    others = any(e.role != "negligible" and e.input not in reading.kept for e in reading.output.effects)
    text = f"Interpolating{where} alone{', with a fitted trend for the rest,' * others} has a root-mean-square error"
    whole = reading.output.error_estimate
    return [f"{text} of about {figure}." + (f" In all inputs it would be {number(whole)}." if whole else "")]


def _parts(reading: Reading) -> tuple[list[str], str, list[str]]:
    """What comes before the verdict, the verdict, and what follows."""
    lead, noise, spread = reading.headline, reading.output.noise, float(reading.evidence.spreads[reading.column])
    where = f" in {listed(reading.kept)}" if reading.reduced else ""
    rest = [*_noise(lead.output, noise, spread), *_error(reading, where), *lead.remarks]
    if (share := lead.output.resolved_share) is not None and share < 1:
        rest.append(f"As little as {100 * share:.3g}% of the {lead.evidence.noun} is still resolved.")
    rest += next_step(lead, noise if noise and _is_plain(noise) else None)
    return _inputs(reading, spread), _verdict(lead, noise, where), rest


def explain(reading: Reading) -> list[str]:
    if (clean := reading.without_suspects) is None:
        inputs, verdict, rest = _parts(reading)
        return [*inputs, verdict, *rest]
    (inputs, _, rest), output = _parts(clean), clean.headline.output
    rate = "" if output.rate is None else f", at a rate of {output.rate:z.2f}"
    where = f" in {listed(clean.kept)}" if clean.reduced else ""
    them = "it" if len(reading.output.suspects) == 1 else "them"
    without = f"Without {them} the verdict is {output.verdict}{where}{rate}, and the following holds."
    return [f"The data cannot tell: {reading.doubt}.", without, *inputs, *rest]

"""The sentences on which inputs matter."""

from ..._base.text import listed
from ..._model.fit import OutputModel
from ..._results.records import Effect

_NAMED_INPUTS = 6
LOUD = 0.3  # of the output's spread. Under more scatter than this, an input's effect can hide.
_BEYOND_NOISE = 1.5  # Residuals of a few points can exceed the repeats' noise by this factor, by chance.
_WORTH_TELLING = 0.1  # of the output's spread, which is 1% of its variance


def share_text(share: float) -> str:
    return f"{share:.1e}" if share < 1e-3 else f"{100 * share:.2g}%" if share < 0.1 else f"{share:.0%}"


def _with_shares(effects: list[Effect], first: bool) -> str:
    ranked = sorted(effects, key=lambda effect: -effect.share)
    names = [
        f"{effect.input} ({share_text(effect.share)})" if effect.share >= 1e-3 else effect.input for effect in ranked
    ]
    names[0] = names[0].removesuffix(")") + " of its variance)" if first and ranked[0].share >= 1e-3 else names[0]
    return listed(names[:_NAMED_INPUTS] + [f"{len(names) - _NAMED_INPUTS} more"] * (len(names) > _NAMED_INPUTS))


def _hides_an_effect(model: OutputModel) -> bool:
    """Whether repeats show that much of what no input explains is no noise."""
    beyond = max(_WORTH_TELLING * model.spread, _BEYOND_NOISE * model.noise.interval[1])
    return model.noise.basis == "replicates" and model.surrogate.error.estimate > beyond


def input_sentences(model: OutputModel) -> list[str]:
    if len(model.effects) < 2 or not model.spread:
        return []
    hides = _hides_an_effect(model)
    curved, linear, idle = ([e for e in model.effects if e.role == role] for role in ("curved", "linear", "negligible"))
    if hides and not curved and not linear:
        return ["The points differ more than repeats do, but are too sparse to tell which inputs cause that."]
    if not curved and not linear:
        return ["No input has an effect that stands out from the scatter."]
    if len(curved) == len(model.effects) == 2 and not hides:  # That goes without saying for a map.
        return []
    kinds = [f"curved in {_with_shares(curved, True)}"] if curved else []
    kinds += [f"linear in {_with_shares(linear, not curved)}"] if linear else []
    text = f"The output is {', and '.join(kinds)}."
    if idle:
        names = listed([effect.input for effect in idle]) if len(idle) <= 3 else f"the other {len(idle)} inputs"
        hidden = f" No effect of {names} stands out from the scatter, but one finer than the spacing would not."
        is_loud = model.noise.estimate > LOUD * model.spread
        text += f" No effect of {names} shows." if hides else hidden if is_loud else f" It hardly depends on {names}."
    return [text + " But the points differ by more than that and the noise explain, so any input may do more." * hides]

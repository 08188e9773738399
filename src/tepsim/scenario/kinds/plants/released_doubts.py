"""The doubts of a fitted plant that an earlier release saved, which kept them only as English `cautions`.

The patterns are that release's sentences. They stay as they are, whatever a fit says today.
"""

import re
from collections.abc import Iterator, Sequence

from tepsim.plant.signals import Signals, tags_of
from tepsim.plant.uncertainty import Doubt
from tepsim.scenario.kinds.plants.fit_doubts import Cause, poor_fit, sign_in_doubt

_ABOUT_INPUTS: dict[Cause, str] = {
    "unexcited": (
        r"The log was taken under feedback with no excitation: (.+) only followed the outputs\. The fit may then show "
        r"the controller and not the plant, so its signs are in doubt\. Step a set point, or add a test signal\."
    ),
    "together": (
        r"(.+) moved together in the log, so their effects cannot be told apart and their signs are in doubt\. Move "
        r"them one at a time\."
    ),
    "still": r"(.+) never moved in the log, so the model gives it no effect\. That is no finding: step it\.",
    "faint": (
        r"(.+?) (?:has no effect, or )?hardly moved, by .+: nothing of it shows above the noise, so the model gives it "
        r"no effect and its sign is unknown\. Step it further\."
    ),
}
_ABOUT_A_SIGN = (
    r"The sign of the gain from (.+) is in doubt: (?:.+ does not stand out from the noise, so the model has 0\."
    r"|it is .+\. A guard with a wrong sign pushes the wrong way\.)"
)
_ABOUT_THE_FIT = (
    r"On the last part of the log, the figure of fit is poor for (.+?(?:\)| more))\. (?:Disturbances may drive it, or "
    r"the plant may be nonlinear or unstable\.|.+ moved only in that part, so the check is unfair to the model, which "
    r"saw all of the log\.)"
)
_FIGURE = r"(.+?) \(([-+\d.,e]+ %)\)(?:, |$| and (?=\d+ more$))"


def doubts_in(cautions: Sequence[str], signals: Signals) -> tuple[Doubt, ...]:
    """A tag that the plant no longer has, or that a long list left out, makes a doubt about the whole model."""
    inputs = tags_of(signals.inputs)
    outputs = tags_of(signals.outputs)
    return tuple(dict.fromkeys(doubt for text in cautions for doubt in _doubts_of(text, inputs, outputs)))


def _doubts_of(text: str, inputs: Sequence[str], outputs: Sequence[str]) -> Iterator[Doubt]:
    whole = Doubt(f"{text.partition('. ')[0].removesuffix('.')}.")
    for cause, pattern in _ABOUT_INPUTS.items():
        if match := re.fullmatch(pattern, text):
            yield from (sign_in_doubt(cause, tag) if tag in inputs else whole for tag in _split(match[1], inputs))
    if match := re.fullmatch(_ABOUT_A_SIGN, text):
        pairs = {f"{source} to {target}": (source, target) for source in inputs for target in outputs}
        yield sign_in_doubt("noise", *pairs[match[1]]) if match[1] in pairs else whole
    if match := re.fullmatch(_ABOUT_THE_FIT, text):
        yield from (poor_fit(tag, figure) if tag in outputs else whole for tag, figure in re.findall(_FIGURE, match[1]))
        if match[1].endswith(" more"):
            yield whole


def _split(listing: str, tags: Sequence[str]) -> list[str]:
    """The items of "a, b and c". A tag may itself have a comma or an "and" in it."""
    known = "|".join(map(re.escape, sorted(tags, key=len, reverse=True)))
    return re.findall(rf"({known}|.+?)(?:, | and |$)", listing)

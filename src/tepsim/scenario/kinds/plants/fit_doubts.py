"""What the log behind a fitted model could not tell: as notes for people, and as doubts for a trial."""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from tepsim.core.errors import listed
from tepsim.core.phrases import joined, number, percent, quantity, with_error
from tepsim.lti.fit.estimate import FittedPath
from tepsim.lti.fit.identify import UNDER_FEEDBACK, Fit, moving_columns
from tepsim.plant.signals import Signals, tags_of
from tepsim.plant.uncertainty import Doubt

# In standard errors.
_SURE = 3
_BAND = 2
# An input with a smaller share of movement of its own had no excitation.
_UNEXCITED = 0.1
# An effect below this share of the output's spread does not matter, whatever its sign.
_NEGLIGIBLE = 0.1
# An input hardly moved if its range is below this share of its mean.
_HARDLY = 1e-3
_POOR_FIGURE = 0.5
_NOTABLE_MISS = 0.2

Cause = Literal["unexcited", "together", "still", "faint", "noise"]
_REASONS: dict[Cause, str] = {
    "unexcited": "it only followed the outputs",
    "together": "it moved together with another input",
    "still": "it never moved",
    "faint": "nothing of it shows above the noise",
    "noise": "that effect does not stand out from the noise",
}


def doubts_about(fit: Fit, signals: Signals) -> tuple[Doubt, ...]:
    """Those of its cautions that keep a trial from a go: each poor fit, and each sign in doubt."""
    inputs = tags_of(signals.inputs)
    outputs = tags_of(signals.outputs)
    return (
        *(poor_fit(outputs[output], percent(fit.figure(output))) for output in _poorly_predicted(fit)),
        *(sign_in_doubt(cause, inputs[source]) for source, cause in _untold_inputs(fit).items()),
        *(sign_in_doubt("noise", inputs[source], outputs[output]) for output, source in _unsure_paths(fit)),
    )


def poor_fit(output: str, figure: str) -> Doubt:
    """`figure` is the figure of fit in words."""
    return Doubt(f"The model predicts {output} poorly: its figure of fit is {figure} on held-out data.", output)


def sign_in_doubt(cause: Cause, source: str, output: str | None = None) -> Doubt:
    """About all that the input `source` does, or what it does to one `output`."""
    what = f"the gain from {source} to {output}" if output else f"every gain from {source}"
    return Doubt(f"The sign of {what} is in doubt: in the model's log, {_REASONS[cause]}.", output, source)


def cautions_about(fit: Fit, signals: Signals) -> list[str]:
    """The gravest first."""
    return [*_about_inputs(fit, signals), *_about_signs(fit, signals), *_about_predictions(fit, signals)]


def is_sign_sure(fit: Fit, output: int, source: int) -> bool:
    """Whether the log shows which way that input moves that output."""
    estimate = fit.by_output[output].paths.get(source)
    if estimate is None or fit.own_shares[source] < _UNEXCITED or source in fit.together:
        return False
    # Of an integrator, or a lag that outlasts the log, only the beginning is known.
    response, error = estimate.step_response(int(min(estimate.settling, len(fit.inputs) / 2)) + 2)
    return bool(abs(response[-1]) > _SURE * error[-1] and response[-1] * estimate.gain > 0)


def _untold_inputs(fit: Fit) -> dict[int, Cause]:
    """The inputs of which the log does not show any sign, each with the first cause of that."""
    causes: dict[int, Cause] = {}
    for source, share in enumerate(fit.own_shares):
        if share < _UNEXCITED:
            causes[source] = "unexcited"
        elif source in fit.together:
            causes[source] = "together"
        elif source not in fit.moving:
            causes[source] = "still"
        elif not any(source in output.paths for output in fit.by_output):
            causes[source] = "faint"
    return causes


def _told_paths(fit: Fit) -> list[tuple[int, int]]:
    """Each output, with each input of which the log shows something."""
    untold = _untold_inputs(fit)
    return [(output, source) for output in range(len(fit.by_output)) for source in fit.moving if source not in untold]


def _unsure_paths(fit: Fit) -> list[tuple[int, int]]:
    """Those of `_told_paths` whose sign is in doubt, unless the effect is surely too small to matter."""

    def is_unsure(output: int, source: int) -> bool:
        dropped = fit.by_output[output].dropped.get(source)
        return not (_is_negligible(fit, output, dropped) if dropped else is_sign_sure(fit, output, source))

    return [(output, source) for output, source in _told_paths(fit) if is_unsure(output, source)]


def _poorly_predicted(fit: Fit) -> list[int]:
    poor = []
    for index, output in enumerate(fit.by_output):
        logged = fit.outputs[:, index]
        miss = np.sqrt(np.mean((logged - output.predicted)[fit.unseen :] ** 2))
        if fit.figure(index) < _POOR_FIGURE and miss > _NOTABLE_MISS * logged.std():
            poor.append(index)
    return poor


def _about_inputs(fit: Fit, signals: Signals) -> Iterator[str]:
    tags = [signal.tag for signal in signals.inputs]
    unexcited = [tag for tag, share in zip(tags, fit.own_shares, strict=True) if share < _UNEXCITED]
    if unexcited:
        yield (
            f"The log was taken under feedback with no excitation: {listed(unexcited)} only followed the outputs. The "
            f"fit "
            "may then show the controller and not the plant, so its signs are in doubt. Step a set point, or add a "
            "test signal."
        )
    fed_back = [tag for tag, share in zip(tags, fit.own_shares, strict=True) if _UNEXCITED <= share < UNDER_FEEDBACK]
    if fed_back:
        yield (
            f"The log was taken under feedback: {listed(fed_back)} partly followed the outputs. Trust the fit and its "
            "signs only if set points were moved, or a test signal was added."
        )
    if fit.together:
        yield (
            f"{joined([tags[source] for source in fit.together])} moved together in the log, so their effects cannot "
            "be told apart and their signs are in doubt. Move them one at a time."
        )
    for source, signal in enumerate(signals.inputs):
        moves = fit.inputs[:, source]
        has_effect = any(source in output.paths for output in fit.by_output)
        if source not in fit.moving:
            yield f"{signal.tag} never moved in the log, so the model gives it no effect. That is no finding: step it."
        elif not has_effect and source not in fit.together:
            how = (
                "hardly moved, " if np.ptp(moves) < _HARDLY * abs(moves.mean()) else "has no effect, or hardly moved, "
            )
            yield (
                f"{signal.tag} {how}by {quantity(float(np.ptp(moves)), signal.unit, 3)}: nothing of it shows above the "
                "noise, so the model gives it no effect and its sign is unknown. Step it further."
            )


def _about_signs(fit: Fit, signals: Signals) -> Iterator[str]:
    unsure = _unsure_paths(fit)
    for index, source in _told_paths(fit):
        output = fit.by_output[index]
        tag = signals.outputs[index].tag
        estimate = output.paths.get(source) or output.dropped[source]
        name = f"the gain from {signals.inputs[source].tag} to {tag}"
        size = with_error(estimate.gain, _BAND * estimate.gain_error)
        if (index, source) in unsure and source in output.dropped:
            yield f"The sign of {name} is in doubt: {size} does not stand out from the noise, so the model has 0."
        elif (index, source) in unsure:
            yield f"The sign of {name} is in doubt: it is {size}. A guard with a wrong sign pushes the wrong way."
        elif source in output.paths and estimate.settling > 2 * len(fit.inputs):
            yield f"The log ends long before {tag} settles, so {name}, {number(estimate.gain)}, is only a guess."


def _is_negligible(fit: Fit, output: int, estimate: FittedPath) -> bool:
    response, error = estimate.step_response(int(min(estimate.settling, len(fit.inputs) / 2)) + 2)
    reach = (abs(response[-1]) + _BAND * error[-1]) * fit.inputs[:, estimate.path.input].std()
    return bool(reach < _NEGLIGIBLE * fit.outputs[:, output].std())


def _about_predictions(fit: Fit, signals: Signals) -> Iterator[str]:
    late = [
        signals.inputs[source].tag for source in fit.moving if source not in moving_columns(fit.inputs[: fit.unseen])
    ]
    poor = [f"{signals.outputs[index].tag} ({percent(fit.figure(index))})" for index in _poorly_predicted(fit)]
    if poor:
        cause = "Disturbances may drive it, or the plant may be nonlinear or unstable."
        if late:
            cause = (
                f"{listed(late)} moved only in that part, so the check is unfair to the model, which saw all "
                f"of the log."
            )
        yield f"On the last part of the log, the figure of fit is poor for {listed(poor)}. {cause}"

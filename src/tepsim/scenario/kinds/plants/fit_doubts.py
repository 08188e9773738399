"""What the log behind a fitted model could not tell, in plain sentences."""

from collections.abc import Iterator

import numpy as np

from tepsim.core.errors import listed
from tepsim.core.phrases import joined, number, percent, quantity, with_error
from tepsim.lti.fit.estimate import FittedPath
from tepsim.lti.fit.identify import UNDER_FEEDBACK, Fit, moving_columns
from tepsim.plant.signals import Signals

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


def doubts_about(fit: Fit, signals: Signals) -> list[str]:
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
    effective = {source for output in fit.by_output for source in output.paths}
    told = {*fit.together, *np.flatnonzero(fit.own_shares < _UNEXCITED)}
    for index, (output, signal) in enumerate(zip(fit.by_output, signals.outputs, strict=True)):
        for source in sorted(effective - told):
            estimate = output.paths.get(source) or output.dropped[source]
            name = f"the gain from {signals.inputs[source].tag} to {signal.tag}"
            size = with_error(estimate.gain, _BAND * estimate.gain_error)
            if source in output.dropped and not _is_negligible(fit, index, estimate):
                yield f"The sign of {name} is in doubt: {size} does not stand out from the noise, so the model has 0."
            elif source in output.paths and not is_sign_sure(fit, index, source):
                yield f"The sign of {name} is in doubt: it is {size}. A guard with a wrong sign pushes the wrong way."
            elif source in output.paths and estimate.settling > 2 * len(fit.inputs):
                yield (
                    f"The log ends long before {signal.tag} settles, so {name}, {number(estimate.gain)}, is "
                    f"only a guess."
                )


def _is_negligible(fit: Fit, output: int, estimate: FittedPath) -> bool:
    response, error = estimate.step_response(int(min(estimate.settling, len(fit.inputs) / 2)) + 2)
    reach = (abs(response[-1]) + _BAND * error[-1]) * fit.inputs[:, estimate.path.input].std()
    return bool(reach < _NEGLIGIBLE * fit.outputs[:, output].std())


def _about_predictions(fit: Fit, signals: Signals) -> Iterator[str]:
    late = [
        signals.inputs[source].tag for source in fit.moving if source not in moving_columns(fit.inputs[: fit.unseen])
    ]
    poor = []
    for index, (output, signal) in enumerate(zip(fit.by_output, signals.outputs, strict=True)):
        logged = fit.outputs[:, index]
        miss = np.sqrt(np.mean((logged - output.predicted)[fit.unseen :] ** 2))
        if fit.figure(index) < _POOR_FIGURE and miss > _NOTABLE_MISS * logged.std():
            poor.append(f"{signal.tag} ({percent(fit.figure(index))})")
    if poor:
        cause = "Disturbances may drive it, or the plant may be nonlinear or unstable."
        if late:
            cause = (
                f"{listed(late)} moved only in that part, so the check is unfair to the model, which saw all "
                f"of the log."
            )
        yield f"On the last part of the log, the figure of fit is poor for {listed(poor)}. {cause}"

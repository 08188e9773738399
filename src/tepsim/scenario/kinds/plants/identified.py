"""Plant kind `identified`: a transfer function that is fitted to a log."""

from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core.arrays import Matrix, Vector
from tepsim.core.errors import InputError, counted, listed
from tepsim.core.times import Sampling
from tepsim.files.logs.reading import bridged, read_log
from tepsim.files.options import setting
from tepsim.lti.fit.estimate import FittedPath
from tepsim.lti.fit.identify import Fit, identify, moving_columns
from tepsim.lti.fit.spread import spread_of
from tepsim.plant.linear import LinearPlant
from tepsim.plant.signals import Signal, Signals, operating_points
from tepsim.plant.uncertainty import Uncertainty
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.fit_doubts import cautions_about, doubts_about
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.signals import InputList, SignalList, at_rest, build_signals
from tepsim.scenario.kinds.plants.transfer_function import TransferFunctionTable
from tepsim.scenario.kinds.uncertainty import room_for_error
from tepsim.scenario.tables.schema import TimeValue, Whole, parse
from tepsim.scenario.tables.section import Section

_HIGHEST_ORDER = 6
_MOST_PATHS = 200
_BRIDGED_SAMPLES = 5
_SHORTEST_STRETCH = 20
_ROWS_FOR_EACH_INPUT = 15
# The time of a fit grows with its rows and its stretches, and so many pin a few lags down.
_MOST_ROWS = 10_000
_MOST_STRETCHES = 10
_NOT_KEYS = ("computed", "role")
_DIGITS = 7
_DELAY_DIGITS = 2
_FACTOR_DIGITS = 4
_LONGEST_RESPONSE = 5000
# A Kalman filter needs some noise of each kind: this share of the signal's spread in the log.
_LEAST_NOISE = 1e-3


class IdentifiedTable(SampledTable):
    """`order` is the number of lags from each input to each output.

    A signal's `operating_point` is the log's unless given.
    """

    log: Any = Field(description='a file of inputs and outputs, such as "step-test.csv"')
    sample_time: TimeValue = Field(description='the time between the rows of the log, such as "1 min"')
    inputs: InputList = Field(min_length=1, description="the tags of the inputs, as the log has them")
    outputs: SignalList = Field(min_length=1, description="the tags of the measured outputs, as the log has them")
    order: Annotated[Whole, Field(ge=1, le=_HIGHEST_ORDER)] | None = None

    @override
    def check_keys(self, section: Section) -> None:
        section.refuse(("states", "dt"), "a fitted model has no use for this key")
        section.place.check_limit(len(self.inputs) * len(self.outputs), "pairs of an input and an output", _MOST_PATHS)

    @override
    def build(self, context: Context) -> LinearPlant:
        section = context.section
        sampling = self.sampling(context, continuous=False)
        # The limits are checked once the operating points are known.
        bare = {
            role: [each.model_copy(update={"minimum": None, "maximum": None}) for each in getattr(self, role)]
            for role in ("inputs", "outputs")
        }
        signals = build_signals(
            section, {"states": None, **bare}, {"states": 0} | {role: len(bare[role]) for role in bare}
        )
        with section.at("log").blame():
            name, fit = self._fit(context, signals, sampling)
        signals = self._at_rest(signals, fit)
        cautions = cautions_about(fit, signals)
        table: dict[str, Any] = {"description": self.description or f"Fitted to {name}"}
        table |= _plant_table(fit, signals, sampling)
        if not table["elements"]:
            raise section.at("log").error(f"no input in {name} has an effect that can be told. {' '.join(cautions)}")
        for role in bare:
            for entry, typed in zip(table[role], getattr(self, role), strict=True):
                entry.update(typed.model_dump(include={"minimum", "maximum", "travel"}, exclude_none=True))
        table |= self.model_dump(include={"cancels_trims"}, exclude_defaults=True)
        context.notes.extend(cautions)
        fitted = Section(table, section.place)
        plant = parse(TransferFunctionTable, fitted).build(replace(context, section=fitted))
        plant = replace(
            plant,
            fit=fit,
            uncertainty=_uncertainty(fit, plant),
            doubts=doubts_about(fit, signals),
            logged={
                signal.tag: (float(moves.min()), float(moves.max()))
                for signal, moves in zip(signals.inputs, fit.inputs.T, strict=True)
            },
        )
        typed_trust = self.model_dump(
            include={"uncertainty", "doubts", "logged"}, exclude_unset=True, exclude_none=True
        )
        file_table = table | {"cautions": [*cautions, *self.cautions]} | _trust_table(plant) | typed_trust
        return replace(plant, derivation=replace(plant.derivation, file_table=file_table))

    def _fit(self, context: Context, signals: Signals, sampling: Sampling) -> tuple[str, Fit]:
        """The name of the log, and the fit to it."""
        units = {signal.tag: signal.unit for signal in signals.all}
        sheet, options = context.reader.log_table(context.section, "log", list(units))
        name = Path(sheet.name).name
        log = read_log(sheet, options, units, sampling, context.notes)
        inputs = len(signals.inputs)
        needed = _SHORTEST_STRETCH + _ROWS_FOR_EACH_INPUT * inputs
        if len(log.values) < needed:
            raise InputError(
                f"{name} is too short: found {counted(len(log.values), 'good row')}, need at least {needed}"
            )
        rows = bridged(log, np.arange(len(units)) < inputs, _BRIDGED_SAMPLES, _SHORTEST_STRETCH)
        stretches = _most_telling(np.split(rows.values + log.offsets, rows.starts[1:]), inputs)
        used = sum(map(len, stretches))
        if used < needed or used < 2 * _SHORTEST_STRETCH * (len(stretches) - 1):
            raise InputError(
                f"{name} has no usable stretch: too few samples follow each other without a gap. If a value lasts "
                "until the next, write " + setting('resample = "hold"')
            )
        if rows.filled.any() or used < len(log.values) or len(stretches) > 1:
            context.notes.append(
                f"The fit uses {used:,} samples of {name}, in {counted(len(stretches), 'stretch', 'stretches')}. "
                f"The log has {counted(len(log.values), 'good row')}, and {int(rows.filled.sum()):,} more were filled "
                f"in."
            )
        moves, readings = np.hsplit(np.concatenate(stretches), [inputs])
        if not moving_columns(moves):
            raise InputError(
                f"{listed(list(units)[:inputs])} never moved in {name}, so it cannot show any effect. Step it."
            )
        starts = np.cumsum([0, *map(len, stretches[:-1])])
        return name, identify(moves, readings, tuple(starts.tolist()), self.order)

    def _at_rest(self, signals: Signals, fit: Fit) -> Signals:
        """With the operating points that were not typed: each input's mean, and where the outputs then settle."""
        inputs = at_rest(signals.inputs, self.inputs, map(_rounded, fit.inputs.mean(axis=0)))
        levels = operating_points(inputs)
        values = []
        for output, logged in zip(fit.by_output, fit.outputs.T, strict=True):
            settled = output.at_rest + sum(each.gain * levels[source] for source, each in output.paths.items())
            # An integrator settles nowhere.
            if any(each.path.pace > len(logged) for each in output.paths.values()):
                settled = logged.mean()
            values.append(_rounded(settled))
        return Signals((), inputs, at_rest(signals.outputs, self.outputs, values))


def _most_telling(stretches: list[Matrix], inputs: int) -> list[Matrix]:
    """Of a long log, the pieces in which the inputs move most, in their order."""
    if len(stretches) <= _MOST_STRETCHES and sum(map(len, stretches)) <= _MOST_ROWS:
        return stretches
    piece = _MOST_ROWS // 4
    pieces = [part for stretch in stretches for part in np.array_split(stretch, -(-len(stretch) // piece))]
    movement = np.array([len(part) * part[:, :inputs].var(axis=0) for part in pieces])
    merits = np.sum(movement / np.maximum(movement.max(axis=0), 1e-300), axis=1)
    ranked = np.argsort(-merits, kind="stable")[:_MOST_STRETCHES]
    fits = np.cumsum([len(pieces[index]) for index in ranked]) <= _MOST_ROWS
    return [pieces[index] for index in sorted(ranked[fits])]


def _plant_table(fit: Fit, signals: Signals, sampling: Sampling) -> dict[str, Any]:
    """The fit as a plant file of the kind `transfer-function`, with a cost on the outputs and the log's noise."""
    period = float(sampling.period)
    elements = [
        {"input": signals.inputs[source].tag, "output": signal.tag, **_polynomials(estimate, period)}
        for signal, output in zip(signals.outputs, fit.by_output, strict=True)
        for source, estimate in sorted(output.paths.items())
    ]
    return {
        "kind": "transfer-function",
        "time_unit": sampling.unit,
        "sample_time": period if Fraction(str(period)) == sampling.period else str(sampling.period),
        "inputs": list(map(_signal_table, signals.inputs)),
        "outputs": list(map(_signal_table, signals.outputs)),
        "elements": elements,
        "cost": {"tags": [signal.tag for signal in signals.outputs]},
        "noise": noise_table(fit, signals),
    }


def _uncertainty(fit: Fit, plant: LinearPlant) -> Uncertainty:
    """The fit's spread, as far as the plant can take it, and in few digits so that a saved file gives the same."""
    spread = spread_of(fit)
    room = room_for_error(plant, replays=False)
    delay = Fraction(str(_rounded(spread.delay * float(plant.sampling.period), _DELAY_DIGITS)))
    lag = _rounded(spread.lag, _FACTOR_DIGITS) if plant.routing.lagging else 1.0
    return replace(room, gain=_rounded(spread.gain, _FACTOR_DIGITS), lag=lag, delay=delay).scaled(1)


def _trust_table(plant: LinearPlant) -> dict[str, Any]:
    """The keys `uncertainty`, `doubts` and `logged` of a plant file."""
    assert plant.uncertainty
    sizes = {"gain": plant.uncertainty.gain, "lag": plant.uncertainty.lag, "delay": float(plant.uncertainty.delay)}
    return {
        "uncertainty": {key: size for key, size in sizes.items() if size},
        "doubts": [{key: value for key, value in asdict(doubt).items() if value} for doubt in plant.doubts],
        "logged": {tag: list(ends) for tag, ends in plant.logged.items()},
    }


def noise_table(fit: Fit, signals: Signals) -> dict[str, Any]:
    """Variances by tag that give about the fit's misses: their fast part on the readings, and the rest as loads."""
    from scipy.optimize import nnls

    fast = np.array([np.var(np.diff(output.misses)) / 2 for output in fit.by_output])
    slow = np.array([np.var(output.misses) for output in fit.by_output]) - fast
    reach = np.zeros((len(signals.outputs), len(signals.inputs)))
    for index, output in enumerate(fit.by_output):
        for source, estimate in output.paths.items():
            response, _ = estimate.step_response(min(int(estimate.settling) + 3, len(fit.inputs), _LONGEST_RESPONSE))
            reach[index, source] = np.sum(np.diff(response) ** 2)
    sizes = np.maximum(fast + slow, 1e-300)
    loads = nnls(reach / sizes[:, None], slow / sizes)[0]
    return {
        "inputs": _by_tag(signals.inputs, np.maximum(loads, _LEAST_NOISE**2 * fit.inputs.var(axis=0))),
        "outputs": _by_tag(signals.outputs, np.maximum(fast, _LEAST_NOISE**2 * fit.outputs.var(axis=0))),
    }


def _rounded(value: float, digits: int = _DIGITS) -> float:
    """To few enough digits for a person to read."""
    return float(f"{value:.{digits}g}")


def _by_tag(signals: tuple[Signal, ...], variances: Vector) -> dict[str, float]:
    return {signal.tag: _rounded(variance, 3) for signal, variance in zip(signals, variances, strict=True)}


def _polynomials(estimate: FittedPath, period: float) -> dict[str, Any]:
    def in_plant_time(polynomial: Vector) -> list[float]:
        return list(map(_rounded, polynomial * period ** np.arange(len(polynomial))[::-1]))

    return {
        "numerator": in_plant_time(estimate.numerator),
        "denominator": in_plant_time(estimate.path.denominator),
        "delay": _rounded(round(estimate.path.delay, _DELAY_DIGITS) * period),
    }


def _signal_table(signal: Signal) -> dict[str, Any]:
    typed = {key: value for key, value in asdict(signal).items() if value not in (None, "") and key not in _NOT_KEYS}
    return typed | ({"normal": list(signal.normal)} if signal.normal else {})

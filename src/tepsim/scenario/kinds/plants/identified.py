"""Plant kind `identified`: a transfer function that is fitted to a log."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, counted, listed
from tepsim.core.times import Sampling
from tepsim.files.logs.bridging import bridged
from tepsim.files.logs.reading import read_log
from tepsim.files.options import setting
from tepsim.lti.fit.identify import Fit, identify, moving_columns
from tepsim.plant.linear import LinearPlant
from tepsim.plant.signals import Signals, operating_points
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.fit_doubts import doubts_about
from tepsim.scenario.kinds.plants.fitted_file import plant_table, rounded
from tepsim.scenario.kinds.plants.linear import SampledTable
from tepsim.scenario.kinds.plants.signals import SignalList, build_signals
from tepsim.scenario.kinds.plants.transfer_function import TransferFunctionTable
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


class IdentifiedTable(SampledTable):
    """`order` is the number of lags from each input to each output.

    A signal's `operating_point` is the log's unless given.
    """

    log: Any = Field(description='a file of inputs and outputs, such as "step-test.csv"')
    sample_time: TimeValue = Field(description='the time between the rows of the log, such as "1 min"')
    inputs: SignalList = Field(min_length=1, description="the tags of the inputs, as the log has them")
    outputs: SignalList = Field(min_length=1, description="the tags of the measured outputs, as the log has them")
    order: Annotated[Whole, Field(ge=1, le=_HIGHEST_ORDER)] | None = None

    @override
    def check_keys(self, section: Section) -> None:
        section.refuse(("states", "dt"), "a fitted model has no use for this key")
        paths = len(self.inputs) * len(self.outputs)
        if paths > _MOST_PATHS:
            raise section.place.error(
                f"found {paths:,} pairs of an input and an output, and the limit is {_MOST_PATHS}"
            )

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
        doubts = doubts_about(fit, signals)
        table: dict[str, Any] = {"description": self.description or f"Fitted to {name}"}
        table |= plant_table(fit, signals, sampling)
        if not table["elements"]:
            raise section.at("log").error(f"no input in {name} has an effect that can be told. {' '.join(doubts)}")
        for role in bare:
            for entry, typed in zip(table[role], getattr(self, role), strict=True):
                entry.update(typed.model_dump(include={"minimum", "maximum"}, exclude_none=True))
        context.notes.extend(doubts)
        fitted = Section(table, section.place)
        plant = parse(TransferFunctionTable, fitted).build(replace(context, section=fitted))
        return replace(plant, fitted=fit, as_file=table | {"cautions": [*doubts, *self.cautions]})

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
        inputs = tuple(
            signal if "operating_point" in typed.model_fields_set else replace(signal, operating_point=rounded(mean))
            for signal, typed, mean in zip(signals.inputs, self.inputs, fit.inputs.mean(axis=0), strict=True)
        )
        levels = operating_points(inputs)
        outputs = []
        for signal, typed, output, logged in zip(
            signals.outputs, self.outputs, fit.by_output, fit.outputs.T, strict=True
        ):
            settled = output.at_rest + sum(each.gain * levels[source] for source, each in output.paths.items())
            # An integrator settles nowhere.
            if any(each.path.pace > len(logged) for each in output.paths.values()):
                settled = logged.mean()
            is_typed = "operating_point" in typed.model_fields_set
            outputs.append(signal if is_typed else replace(signal, operating_point=rounded(settled)))
        return Signals((), inputs, tuple(outputs))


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

"""The plant, with the scenario's [limits.<tag>] tables applied to its signals."""

import math
from collections.abc import Mapping
from dataclasses import replace

from tepsim.plant.base import Plant
from tepsim.plant.signals import Role, Signal, Signals, tags_of
from tepsim.scenario.kinds.base import Context, PlantTable
from tepsim.scenario.kinds.plants.signals import LimitsTable
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.section import Section
from tepsim.scenario.tables.tags import index_of
from tepsim.scenario.validate.stage import ValidScenario


def build_plant(valid: ValidScenario, reader: Reader, notes: list[str], trusted: bool) -> Plant:
    """Raises `InputError` for a mistake in the model, or for limits that it cannot have."""
    top = valid.document.top
    plant = valid.plant.build(Context(valid.document.plant, reader, notes, trusted=trusted))
    notes += valid.plant.cautions
    signals = _with_limits(plant.signals, valid.top.limits, top, own_alarms=plant.built_in_limits is not None)
    signals = _with_roles(signals, valid.plant, valid.document.plant)
    _refuse_saturating_readings(signals, top)
    if plant.built_in_limits:
        for built_in in plant.built_in_limits.limited:
            if built_in.tag in valid.top.limits:
                _refuse_wider_trips(signals.by_tag[built_in.tag], built_in, top)
    return replace(plant, signals=signals)


def _with_limits(signals: Signals, tables: Mapping[str, LimitsTable], top: Section, own_alarms: bool) -> Signals:
    for tag in tables:
        with top.at("limits", tag).blame():
            index_of(tag, tags_of(signals.all), "tag")

    def limited(signal: Signal) -> Signal:
        if signal.tag not in tables:
            return signal
        table = tables[signal.tag]
        if own_alarms:
            signal = _without_overtaken_alarms(signal, table)
        return table.applied_to(signal, top.at("limits", signal.tag))

    return Signals(
        states=tuple(map(limited, signals.states)),
        inputs=tuple(map(limited, signals.inputs)),
        outputs=tuple(map(limited, signals.outputs)),
    )


def _without_overtaken_alarms(signal: Signal, typed: LimitsTable) -> Signal:
    """A built-in alarm gives way to typed limits that leave it no place between them."""
    lows = [typed.trip_low, typed.alarm_low]
    highs = [typed.alarm_high, typed.trip_high]
    lowest = max((each for each in lows if each is not None), default=-math.inf)
    highest = min((each for each in highs if each is not None), default=math.inf)
    low, high = (
        each if each is None or lowest <= each <= highest else None for each in (signal.alarm_low, signal.alarm_high)
    )
    return replace(signal, alarm_low=low, alarm_high=high)


def _with_roles(signals: Signals, table: PlantTable, section: Section) -> Signals:
    """A typed role replaces the plant's own."""
    outputs = list(signals.outputs)
    roles: dict[str, Role] = {"running_cost": "running cost", "production": "production"}
    if table.running_cost and table.running_cost == table.production:
        raise section.at("production").error(
            f"found {table.production!r}, which is the running cost; need another output"
        )
    for key, role in roles.items():
        tag = getattr(table, key)
        if tag is not None:
            with section.at(key).blame():
                index = index_of(tag, tags_of(signals.outputs), "output")
            outputs = [replace(each, role=None) if each.role == role else each for each in outputs]
            outputs[index] = replace(outputs[index], role=role)
    return replace(signals, outputs=tuple(outputs))


def _refuse_saturating_readings(signals: Signals, top: Section) -> None:
    for signal in signals.readable:
        if signal.minimum is not None or signal.maximum is not None:
            raise top.at("limits", signal.tag).error(
                "only inputs saturate at a minimum or maximum; need alarm_low or alarm_high"
            )


def _refuse_wider_trips(signal: Signal, built_in: Signal, top: Section) -> None:
    """The plant shuts down at its own trip limits, whatever the scenario says."""
    for limit in built_in.limits:
        if limit.kind != "trip":
            continue
        value = getattr(signal, f"trip_{limit.side}")
        is_wider = value > limit.value if limit.side == "high" else value < limit.value
        if is_wider:
            raise top.at("limits", signal.tag).error(
                f"found a trip at {value:g}, need one within the plant's own, {limit.value:g}"
            )

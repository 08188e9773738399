"""What all controllers face: the plant within the scenario's limits, the cost, the noise and the initial state."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from tepsim.core.arrays import Vector
from tepsim.core.shapes import fit_vector
from tepsim.cosim.loop import Experiment
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Silence
from tepsim.noise.random import Gaussian, Padded, RandomNoise
from tepsim.plant.base import Plant
from tepsim.plant.cost import Cost
from tepsim.plant.signals import Role, Signal, Signals, tags_of
from tepsim.scenario.build.timeline import build_disturbances, build_modes, build_setpoints, in_succession
from tepsim.scenario.build.trust import with_trust
from tepsim.scenario.kinds.base import Context, LoopContext, PlantTable
from tepsim.scenario.kinds.noise import covariance_by_tag
from tepsim.scenario.kinds.plants.signals import LimitsTable
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.positions import chosen_indices, index_at
from tepsim.scenario.tables.section import Section
from tepsim.scenario.validate.schemas import CostTable
from tepsim.scenario.validate.stage import ValidScenario


def build_plant(valid: ValidScenario, reader: Reader, notes: list[str], trusted: bool) -> Plant:
    """Raises `InputError` for a mistake in the model, or for limits that it cannot have."""
    top = valid.document.top
    plant = valid.plant.build(Context(valid.document.plant, reader, notes, trusted=trusted))
    plant = valid.plant.with_valves(plant, valid.document.plant)
    notes += valid.plant.cautions
    signals = _with_limits(
        plant.signals, valid.top.limits, top, own_alarms=plant.derivation.built_in_limits is not None
    )
    signals = _with_roles(signals, valid.plant, valid.document.plant)
    _refuse_saturating_readings(signals, top)
    if plant.derivation.built_in_limits:
        for built_in in plant.derivation.built_in_limits.limited:
            if built_in.tag in valid.top.limits:
                _refuse_wider_trips(signals.by_tag[built_in.tag], built_in, top)
    return with_trust(replace(plant, signals=signals), valid.plant, valid.document.plant)


def _with_limits(signals: Signals, tables: Mapping[str, LimitsTable], top: Section, own_alarms: bool) -> Signals:
    for tag in tables:
        index_at(top.at("limits", tag), tag, signals.all, "tag")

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
            index = index_at(section.at(key), tag, signals.outputs, "output")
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


def build_cost(table: CostTable, section: Section, plant: Plant, reader: Reader) -> Cost:
    """A weight that is left out is the identity."""
    signals = plant.signals
    chosen = chosen_indices(section.at("tags"), table.tags, signals.readable, "state or output")
    R = reader.semidefinite(section, "R", signals.inputs, "inputs x inputs")
    if chosen is None:
        Q = reader.semidefinite(section, "Q", signals.states, "states x states", plant.delay_states)
        return Cost(plant, Q, R)
    Q = reader.semidefinite(section, "Q", [signals.readable[index] for index in chosen], "tags x tags")
    return Cost(plant, Q, R, chosen)


def build_experiment(valid: ValidScenario, context: LoopContext) -> Experiment:
    """`context` is that of the scenario's top table."""
    noise_context = replace(context, section=valid.document.noise)
    noise = valid.noise.build(noise_context)
    initial_state = _initial_state(context)
    if context.plant.derivation.mirrored_outputs:
        _refuse_to_set_the_state(noise, initial_state, valid)
    disturbances = build_disturbances(valid.top.disturbances, context)
    modes = build_modes(valid.top.modes, context)
    if modes and any(context.cost.weighs(state) for state in range(len(context.plant.signals.states))):
        raise valid.document.cost.at("tags").error(
            "the cost weighs states, which have no target once the mode changes; need outputs alone"
        )
    setpoints = in_succession(modes + build_setpoints(valid.top.setpoints, context), context.plant)
    return Experiment(
        plant=context.plant,
        noise=noise,
        steps=context.steps,
        seed=valid.top.seed,
        initial_state=initial_state,
        disturbances=disturbances + setpoints,
        measurement=_measurement_noise(noise, noise_context),
    )


def _refuse_to_set_the_state(noise: Noise, initial_state: Vector, valid: ValidScenario) -> None:
    why = "tepsim cannot reach the state of your simulator"
    if noise.size:
        raise valid.document.noise.place.error(f"{why}. Give it noise of its own, or use noise.outputs.")
    if initial_state.any():
        raise valid.document.top.at("initial_state").error(f"{why}. Set its start through its parameters.")


def _initial_state(context: LoopContext) -> Vector:
    top = context.section
    states = len(context.plant.signals.states)
    if top.get("initial_state") is None:
        return np.zeros(states)
    with top.at("initial_state").blame():
        typed = context.reader.by_tag(top, "initial_state", tags_of(context.plant.signals.states))
        return fit_vector(typed, states, "one for each state")


def _measurement_noise(noise: Noise, context: LoopContext) -> RandomNoise | None:
    """Of the same law as the process noise. Computed outputs come last, and have no sensor."""
    outputs = tuple(signal for signal in context.plant.signals.outputs if not signal.computed)
    covariance = covariance_by_tag(context, "outputs", outputs)
    if "measurement" in context.section.values:
        covariance += context.reader.semidefinite(context.section, "measurement", outputs, "outputs x outputs")
    if isinstance(noise, Silence) or not covariance.any():
        return None
    on_sensors = replace(noise, covariance=covariance) if isinstance(noise, RandomNoise) else Gaussian(covariance)
    computed = len(context.plant.signals.outputs) - len(outputs)
    return Padded(np.pad(covariance, (0, computed)), on_sensors) if computed else on_sensors

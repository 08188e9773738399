"""What is exported of a scenario: one protection with its fallback, on only the tags that the two read."""

from dataclasses import dataclass

import numpy as np

from tepsim.controllers.base import Controller
from tepsim.controllers.linear import Linear, LinearSystem
from tepsim.controllers.pi import PI, PiLoop
from tepsim.controllers.wiring import ChosenFeedback, ChosenInputs
from tepsim.core.arrays import Flags, Indices, Matrix
from tepsim.lti.model import Model
from tepsim.plant.signals import Signal
from tepsim.protection.guard.layout import GuardDesign, Prices
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.kinds.protection.guarded import GuardPlan
from tepsim.scenario.protections import readings_of


@dataclass(frozen=True, eq=False)
class Fallback:
    """Either a `law` from the measured tags and then the last inputs to all inputs, or PID `loops`.

    `places` has each entry of the loops' feedback among the measured tags, and `moves` each of their answers among
    the inputs. `period` is in the plant's unit.
    """

    law: Model | None = None
    loops: tuple[PiLoop, ...] = ()
    places: tuple[int, ...] = ()
    moves: tuple[int, ...] = ()
    period: float = 0.0

    @property
    def feedforward_room(self) -> int:
        """The most feedforwards in one loop, but at least 1, since C has no empty array."""
        return max([1, *(len(loop.feedforward) for loop in self.loops)])


@dataclass(frozen=True, eq=False)
class Block:
    """`readings` are the measured tags' places among the plant's readable signals. A guard has a `design`."""

    scenario: Scenario
    name: str
    plan: ProtectionPlan
    readings: Indices
    fallback: Fallback
    design: GuardDesign | None

    @property
    def measured(self) -> list[Signal]:
        """The tags that it reads."""
        return [self.scenario.plant.signals.readable[index] for index in self.readings]

    @property
    def inputs(self) -> tuple[Signal, ...]:
        """The tags that it sets."""
        return self.scenario.plant.signals.inputs


def block_of(scenario: Scenario, name: str, plan: ProtectionPlan) -> Block:
    """Raises `InputError`, naming the part at fault, if C cannot repeat what this protection does."""
    controllers = scenario.controllers
    section = controllers.entries[name].section
    if controllers.is_timed(name):
        raise section.place.error(f"{name!r} has a period, delay or loss of its own, which cannot be exported")
    if isinstance(plan, GuardPlan) and plan.blueprint.copies:
        raise section.at("model").error(
            "this guard's twin is the plant's nonlinear equations, which cannot be exported. Name a model for it, such "
            "as the plant's own file, so that it uses the linear one; and try it again in that form."
        )
    if isinstance(plan, GuardPlan) and plan.pauses:
        raise section.place.error("an exported guard is for one mode. Use a scenario without [[modes]].")
    # A tag that the fallback is wired to but ignores is left out, unless the primary needs it anyway.
    ignored = set(_wired_to(scenario, plan.fallback).tolist()) & readings_of(scenario, plan.primary)
    readings = np.array(sorted(readings_of(scenario, plan.fallback) | plan.own_readings | ignored), np.intp)
    # From all the readable signals to those.
    pick = np.eye(len(scenario.plant.signals.readable))[readings]
    fallback = _fallback(scenario, name, plan.fallback, pick)
    design = _narrowed(plan.blueprint.design, pick) if isinstance(plan, GuardPlan) else None
    return Block(scenario, name, plan, readings, fallback, design)


def _wired_to(scenario: Scenario, name: str) -> Indices:
    feedback = scenario.controllers.entries[name].feedback
    return np.arange(len(scenario.plant.signals.states)) if feedback is None else feedback


def _fallback(scenario: Scenario, protection: str, name: str, pick: Matrix) -> Fallback:
    controllers = scenario.controllers
    entry = controllers.entries[name]
    inputs = len(scenario.plant.signals.inputs)
    feedback = pick[:, _wired_to(scenario, name)].T
    moves = np.arange(inputs) if entry.moves is None else entry.moves
    inner: Controller = controllers.at(name).make(name)
    while isinstance(inner, ChosenFeedback | ChosenInputs):
        inner = inner.inner
    if isinstance(inner, PI):
        places = tuple(int(row.argmax()) if row.any() else -1 for row in feedback)
        return Fallback(loops=tuple(inner.loops), places=places, moves=tuple(moves.tolist()), period=inner.period)
    if isinstance(inner, Linear):
        D = np.hstack([inner.gain, np.zeros((len(moves), len(moves)))])
        law = Model(A=np.zeros((0, 0)), B=np.zeros((0, D.shape[1])), C=np.zeros((len(moves), 0)), D=D, continuous=False)
    elif isinstance(inner, LinearSystem):
        law = inner.law
    else:
        why = "has a period, delay or loss" if controllers.is_timed(name) else f"is of the kind {entry.kind!r}"
        raise (
            controllers.entries[protection]
            .section.at("fallback")
            .error(f"{name!r} cannot be exported: it {why}. Need a fixed linear, lqr or pi one, run at every sample.")
        )
    spread = np.eye(inputs)[:, moves]
    gather = np.block([[feedback, np.zeros((len(feedback), inputs))], [np.zeros((len(moves), len(pick))), spread.T]])
    return Fallback(law=Model(A=law.A, B=law.B @ gather, C=spread @ law.C, D=spread @ law.D @ gather, continuous=False))


def _narrowed(design: GuardDesign, pick: Matrix) -> GuardDesign:
    """The design with every index counted among the measured tags, and without the tags that have no weight."""
    measured = len(pick)
    inputs = len(design.effects.hand_back)
    places = np.r_[np.arange(measured) @ pick, measured + np.arange(inputs)].astype(np.intp)
    prices = design.prices
    has_weight: Flags = np.asarray(prices.W.any(axis=0))
    commands = design.valves.commands
    tail = design.limits.tail
    return GuardDesign(
        effects=design.effects._replace(readout=pick @ design.effects.readout),
        prices=_weighed_only(prices, has_weight, places),
        limits=design.limits._replace(
            watched=places[design.limits.watched], tail=tail if tail.any() else tail[:, :, :0]
        ),
        valves=design.valves._replace(
            commands=np.where(commands >= 0, places[commands], -1),
            swing_correction=design.valves.swing_correction[:, has_weight],
        ),
    )


def _weighed_only(prices: Prices, has_weight: Flags, places: Indices) -> Prices:
    rows = np.r_[has_weight, np.ones(len(prices.R), bool)]
    return prices._replace(
        weighed=places[prices.weighed[has_weight]], W=prices.W[np.ix_(has_weight, has_weight)], cross=prices.cross[rows]
    )

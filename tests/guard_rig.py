"""A protection in Python and in exported C, side by side, on a design whose numbers can be followed by hand.

The effect has one state, e⁺ = e / 2 + δu, which shows in y. The cost is z², and nothing moves z. The fallback answers
with the readings for_u and for_v, so a sample can dictate it. All values are deviations, but for a valve's `demand`.
"""

import ctypes
import functools
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from support import gain, guard, scenario, switch

import tepsim
from tepsim.controllers.base import Controller, Sample
from tepsim.core.errors import ControllerFault
from tepsim.links.export.block import block_of
from tepsim.links.export.sources import Names, block_source, render
from tepsim.protection.guard.kind import Rule
from tepsim.protection.guard.layout import SCALARS, Effects, GuardDesign, Limits, Memory, Prices, Valves
from tepsim.protection.measurements import EXPORTED

# Among the readings, of which the first is the plant's state, and then the inputs.
Y, Z, SENT_U, SENT_V, FOR_U, FOR_V, U, V = range(1, 9)
RESTS = {"y": 10, "z": 20, "sent_u": 50, "sent_v": 50, "for_u": 0, "for_v": 0}
INPUT_REST = 50
INPUT_RANGE = 64
SETTINGS = {"slack": 0.125, "headroom": 0.5, "dwell": 1, "allowance": 1e6, "threshold": None}
PYTHON_ONLY = {*SETTINGS, "allowance_follows", "unexplained", "culprit", "scalars", "scale"}
GUARD_STATE = [name for name in (*SCALARS.names, *Memory._fields) if name not in PYTHON_ONLY]
STRICT = ["cc", "-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]


class Given(NamedTuple):
    """One sample. `u` and `v` are the primary's answer; None in `u` is no answer. `applied` is the last move's."""

    u: float | None = 0.0
    v: float = 0.0
    y: float = 0.0
    z: float = 0.0
    trusted: tuple = (0.0, 0.0)
    demand: tuple = (50.0, 50.0)
    setpoints: tuple = (0.0,) * 6
    applied: tuple | None = None


class Outcome(NamedTuple):
    rule: str
    move: np.ndarray
    state: dict
    tag: str = ""


def design(**changes):
    """By default it refuses nothing, and its hand-back is a jump to the fallback's input."""
    readout = np.zeros((7, 3))
    readout[Y, 0] = 1
    watched = len(changes.get("watched", ()))
    fields = {
        "transition": [[0.5, 1, 0]],
        "readout": readout,
        "readout_spans": [[0, 3]] * 7,
        "hand_back": np.zeros((2, 3)),
        "lowest_input": [-INPUT_RANGE] * 2,
        "highest_input": [INPUT_RANGE] * 2,
        "weighed": [Z],
        "W": [[1]],
        "R": np.zeros((2, 2)),
        "of_moves": [1, 1],
        "to_go": np.zeros((3, 3)),
        "cross": np.zeros((3, 3)),
        "watched": [],
        "above": [np.inf] * watched,
        "below": [np.inf] * watched,
        "is_saturation": [False] * watched,
        "at_once": np.zeros((watched, 3)),
        "ahead": np.zeros((watched, 1, 3)),
        "tail": np.zeros((watched, 2, 0, 3)),
        "travel": [np.inf] * 2,
        "commands": [-1, -1],
        "rest": [50, 50],
        "needs_room": [True, True],
        "swing_correction": np.zeros((0, 1)),
    }
    assert changes.keys() <= fields.keys()
    types = dict.fromkeys(["readout_spans", "weighed", "watched", "commands"], np.intp)
    types |= {"is_saturation": bool, "needs_room": bool}
    arrays = {name: np.array(value, types.get(name, float), order="C") for name, value in (fields | changes).items()}
    return GuardDesign(*(part(*map(arrays.get, part._fields)) for part in (Effects, Prices, Limits, Valves)))


@functools.cache
def _scenario():
    ends = {"minimum": INPUT_REST - INPUT_RANGE, "maximum": INPUT_REST + INPUT_RANGE}
    plant = {
        "A": 0.5,
        "B": [[1, 1]],
        "C": [[1], [1], [0], [0], [0], [0]],
        "inputs": [{"tag": tag, "operating_point": INPUT_REST, **ends} for tag in "uv"],
        "outputs": [{"tag": tag, "operating_point": rest} for tag, rest in RESTS.items()],
    }
    fallback = gain([[1, 0], [0, 1]], feedback=["for_u", "for_v"])
    primary = gain(0, feedback=list(RESTS))
    controllers = {"primary": primary, "fallback": fallback, "guard": guard(), "switch": switch()}
    return tepsim.load(scenario(plant, controllers, cost={"tags": list(RESTS)}))


class Scripted(Controller):
    answer = None

    def step(self, sample):
        if self.answer is None:
            raise ControllerFault("no answer")
        return self.answer


class Rig:
    """A guard on `guard_design`, or without one a switch."""

    def __init__(self, guard_design=None, scale=None, usual_allowance=0.0, **settings):
        self.name = "guard" if guard_design else "switch"
        plan = _scenario().controllers.entries[self.name].plan
        if guard_design:
            plan = replace(plan, blueprint=replace(plan.blueprint, design=guard_design, allowance=usual_allowance))
            settings = SETTINGS | settings
        self.plan = replace(plan.tuned(settings), scale=scale and np.array(scale, float))
        self.fields = GUARD_STATE if guard_design else ["rule", "locked_for"]
        self.block = block_of(_scenario(), self.name, self.plan)
        self.library = self._compiled()

    def run(self, samples):
        """The outcome of each sample, from a fresh start. Python and C must agree on rule, move and state."""
        outcomes = list(self._in_python(samples))
        for step, (python, c) in enumerate(zip(outcomes, self._in_c(samples), strict=True)):
            assert python.rule == c.rule, f"the rule at sample {step}"
            assert np.allclose(python.move, c.move, rtol=1e-10, atol=1e-12), f"the move at sample {step}"
            for name, value in python.state.items():
                found = c.state[name][: np.size(value)]
                assert np.allclose(value, found, rtol=1e-10, atol=1e-12, equal_nan=True), f"{name} at sample {step}"
        return outcomes

    def _in_python(self, samples):
        assembly = _scenario().controllers.at(self.name)
        primary = Scripted()
        protection = self.plan.protect(primary, assembly.make("fallback"), assembly)
        protection.reset()
        move = np.zeros(2)
        for step, given in enumerate(samples):
            last = _last_input(given, move)
            measured = _measured(given, last)
            setpoints = np.r_[0.0, given.setpoints]
            is_late = given.u is None or not EXPORTED.accepts(np.array([given.u, given.v]))
            primary.answer = None if is_late else np.array([given.u, given.v], float)
            with np.errstate(over="ignore", invalid="ignore"):
                sample = Sample(step, step, np.zeros(1), last, np.r_[0, measured] - setpoints, setpoints)
                is_good = EXPORTED.accepts(np.r_[measured, setpoints])
                move = protection.step(sample) if is_good else protection.coast(sample)
            if self.name == "switch":
                move = np.clip(move, -INPUT_RANGE, INPUT_RANGE)  # A guard does that itself.
            rule, tag = protection.decision.reason or ("none", "")
            assert protection.decision.in_fallback == (rule != "none")
            yield Outcome(rule, move, self._state_of(protection), tag)

    def _state_of(self, protection):
        if self.name == "switch":
            return {"locked_for": protection._remaining}
        memory = protection.memory
        return {
            name: np.copy(memory.scalars[name][0] if name in SCALARS.names else getattr(memory, name))
            for name in self.fields
        }

    def _in_c(self, samples):
        rests = np.array(list(RESTS.values()), float)
        read = self.block.readings - 1
        self.library.begin()
        move = np.zeros(2)
        for given in samples:
            proposed = None if given.u is None else INPUT_REST + np.array([given.u, given.v], float)
            applied = None if given.applied is None else INPUT_REST + np.array(given.applied, float)
            measured = rests + _measured(given, _last_input(given, move))
            move = np.zeros(2)
            state = np.zeros((len(self.fields), 8))
            arrays = (measured[read], (rests + given.setpoints)[read], proposed, applied, move, state)
            rule = self.library.advance(*(None if each is None else each.ctypes for each in arrays))
            move -= INPUT_REST
            yield Outcome(Rule(rule).name.lower(), move, dict(zip(self.fields, state, strict=True)))

    def _compiled(self):
        block = self.block
        names = Names("block", "block")
        copies = [
            f"memcpy(out[{row}], state.{name}, sizeof state.{name});"
            if name in Memory._fields
            else f"out[{row}][0] = (double)state.{name};"
            for row, name in enumerate(self.fields)
        ]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "block.h").write_text(render("header.h", block, names, fingerprint=""), "utf-8")
            Path(folder, "block.c").write_text(block_source(block, names) + _DRIVER % "\n".join(copies), "utf-8")
            subprocess.run([*STRICT, "-shared", "-fPIC", "block.c", "-o", "block.so"], cwd=folder, check=True)
            return ctypes.CDLL(str(Path(folder, "block.so")))


def _last_input(given, move):
    is_known = given.applied is not None and np.isfinite(given.applied).all()
    return np.array(given.applied if is_known else move, float)


def _measured(given, last_input):
    sent = np.array(given.demand) - INPUT_REST + last_input
    return np.array([given.y, given.z, *sent, *given.trusted], float)


_DRIVER = """
#include <string.h>
static State state;

void begin(void) { block_init(&state); }

int advance(double *measured, double *setpoints, double *proposed, double *applied, double *move, double out[][8])
{
    Result result;
    block_step(&state, measured, setpoints, proposed, applied, &result);
    memcpy(move, result.move, sizeof result.move);
    %s
    if (result.in_fallback != (result.rule != 0) || (result.bad_measurement && result.rule != 10)) return -1;
    return result.rule;
}
"""

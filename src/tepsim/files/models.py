"""A state-space model in one file: its matrices, and what the file says about time."""

import math
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed, shown
from tepsim.core.times import SECONDS, split_time, unit_named
from tepsim.files.variable import Variables

_SAMPLE_TIMES = ("Ts", "dt", "sample_time", "SampleTime")
_DELAYS = ("InputDelay", "OutputDelay", "IODelay", "InternalDelay")


@dataclass(frozen=True, eq=False)
class StoredModel:
    """`continuous`, `period` and `unit` are None where the file is silent. `evidence` quotes what it says."""

    matrices: dict[str, Matrix]
    continuous: bool | None = None
    period: float | None = None
    unit: str | None = None
    evidence: str = ""
    has_delay: bool = False


def model_in(variables: Variables, struct: str | None) -> StoredModel:
    prefix = _prefix(variables, struct)

    def field(name: str) -> str | None:
        stored = variables.find(prefix + name)
        return stored if stored is not None and 0 not in variables.by_name[stored].shape else None

    def word(name: str) -> str:
        stored = field(name)
        is_text = stored and variables.by_name[stored].kind == "text"
        return "".join(variables.text(stored)).strip() if stored and is_text else ""

    # An empty matrix is MATLAB's way to leave one out.
    matrices = {name: array for name in "ABCD" if (stored := field(name)) and (array := variables.numbers(stored)).size}
    if "A" in matrices and (stored := field("E")) and variables.by_name[stored].kind == "numbers":
        E, A = np.atleast_2d(variables.numbers(stored), matrices["A"])
        if E.shape == A.shape and not np.array_equal(E, np.eye(len(E))):
            raise InputError(
                f"{variables.label(stored)} makes this a descriptor model, E dx/dt = A x + B u. Export it with ssdata. "
                "If E is something else, name each matrix by its own key."
            )
    claims, periods = dict[str, bool](), dict[str, float]()
    unit = unit_named(named) if (named := word("TimeUnit") or word("time_unit")) else None
    if (time := word("time").casefold().removesuffix("-time")) in ("continuous", "discrete"):
        claims[f'time = "{time}"'] = time == "continuous"
    if (flag := word("continuous").casefold()) in ("true", "false"):
        claims[f"continuous = {flag}"] = flag == "true"
    said_continuous = any(claims.values())
    for name in _SAMPLE_TIMES:
        stored = field(name) or (variables.find(name) if prefix and not periods and not claims else None)
        if stored:
            period, unit = _sample_time(variables, stored, unit)
            if period > 0:
                periods[stored] = period
            # A model that is marked continuous may still say how often to sample it.
            if not (period > 0 and said_continuous):
                claims[f"{stored} = {period:.10g}"] = period == 0
    if len(set(claims.values())) > 1 or len(set(periods.values())) > 1:
        raise InputError(f"{variables.file} contradicts itself: {listed(claims)}")
    delays = [name for name in map(field, _DELAYS) if name and variables.by_name[name].kind == "numbers"]
    return StoredModel(
        matrices,
        next(iter(claims.values()), None),
        next(iter(periods.values()), None),
        unit,
        f"{variables.file} has {listed(claims)}",
        any(variables.numbers(name).any() for name in delays),
    )


def _prefix(variables: Variables, struct: str | None) -> str:
    """What stands before A in the names of the model's variables."""
    prefixes = list(dict.fromkeys(name[:-1] for name in variables.by_name if name.rpartition(".")[2] in ("A", "a")))
    if struct is not None:
        prefixes = [prefix for prefix in prefixes if prefix.casefold() == f"{struct}.".casefold()]
    if not prefixes:
        where = f" in a struct {shown(struct)}" if struct else ""
        holds = variables.advice() or f" It holds: {listed(variables.by_name) or 'one array without a name'}."
        raise InputError(f"{variables.file} has no matrix A{where}.{holds}")
    if "" not in prefixes and len(prefixes) > 1:
        names = [prefix[:-1] for prefix in prefixes]
        raise InputError(f'{variables.file} holds the models {listed(names)}. Name one: "{variables.file}:{names[0]}".')
    return "" if "" in prefixes else prefixes[0]


def _sample_time(variables: Variables, name: str, unit: str | None) -> tuple[float, str | None]:
    """0 is continuous. -1 in MATLAB, and true in python-control, are discrete with no time given."""
    if variables.by_name[name].kind == "text":
        text = "".join(variables.text(name))
        if text == "true":
            return -1, unit
        amount, typed_unit = split_time(text)
        unit = unit or typed_unit
        return float(amount * SECONDS[typed_unit] / SECONDS[unit] if typed_unit and unit else amount), unit
    array = variables.numbers(name)
    if array.size != 1 or not (0 <= array.item() < math.inf or array.item() == -1):
        raise InputError(
            f"{variables.label(name)} is {shown(array.tolist())}, need one sample time, or 0 for continuous"
        )
    return float(array.item()), unit

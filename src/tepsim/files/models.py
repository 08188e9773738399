"""A state-space model in one file: its matrices, and what the file says about time."""

import math
from dataclasses import dataclass

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed, shown
from tepsim.core.times import SECONDS, split_time, unit_named
from tepsim.files.arrays.variables import Variables

_SAMPLE_TIMES = ("Ts", "dt", "sample_time", "SampleTime")
_DELAYS = ("InputDelay", "OutputDelay", "IODelay", "InternalDelay")
# MATLAB's sample time for a discrete model whose period is not given.
_UNSPECIFIED = -1


@dataclass(frozen=True, eq=False)
class StoredModel:
    """Those of the matrices A, B, C and D that a file holds, by name, and what it says about time.

    `period` is in `unit`. They and `continuous` are None where the file is silent. `evidence` quotes what it says.
    """

    matrices: dict[str, Matrix]
    continuous: bool | None = None
    period: float | None = None
    unit: str | None = None
    evidence: str = ""
    has_delay: bool = False


@dataclass(frozen=True)
class _Struct:
    """The variables whose names begin with `prefix`. Fields are found in any letter case."""

    variables: Variables
    prefix: str

    def find(self, field: str) -> str | None:
        """The name as stored, or None if it is absent or empty."""
        name = self.variables.find(self.prefix + field)
        if name is None or 0 in self.variables.by_name[name].shape:
            return None
        return name

    def find_numbers(self, field: str) -> str | None:
        """As `find`, for a field that holds numbers."""
        name = self.find(field)
        return name if name and self.variables.by_name[name].kind == "numbers" else None

    def flag(self, field: str) -> bool | None:
        """True or false, as a word or a number. None if the field is neither."""
        name = self.find_numbers(field)
        if not name:
            return {"true": True, "false": False}.get(self.word(field).casefold())
        values = self.variables.numbers(name)
        return bool(values.item()) if values.size == 1 and values.item() in (0, 1) else None

    def word(self, field: str) -> str:
        """The field's text, or nothing if it has none."""
        name = self.find(field)
        if not name or self.variables.by_name[name].kind != "text":
            return ""
        return "".join(self.variables.text(name)).strip()


def model_in(variables: Variables, struct: str | None) -> StoredModel:
    """The model in `struct`; without one, that at the top level or in the only struct with a matrix A.

    Raises `InputError` if there is none, if it is a descriptor model, or if the file contradicts itself about time.
    """
    model = _Struct(variables, _prefix(variables, struct))
    matrices = _matrices(model)
    if "A" in matrices:
        _refuse_descriptor(model, matrices["A"])
    claims, period, unit = _timing(model)
    delays = [name for name in map(model.find_numbers, _DELAYS) if name]
    return StoredModel(
        matrices=matrices,
        continuous=next(iter(claims.values()), None),
        period=period,
        unit=unit,
        evidence=f"{variables.file} has {listed(claims)}",
        has_delay=any(variables.numbers(name).any() for name in delays),
    )


def _prefix(variables: Variables, struct: str | None) -> str:
    """What stands before A in the names of the model's variables."""
    named_a = [name for name in variables.by_name if name.rpartition(".")[2] in ("A", "a")]
    prefixes = list(dict.fromkeys(name[:-1] for name in named_a))
    if struct is not None:
        prefixes = [prefix for prefix in prefixes if prefix.casefold() == f"{struct}.".casefold()]
    if not prefixes:
        where = f" in a struct {shown(struct)}" if struct else ""
        contents = listed(variables.by_name) or "one array without a name"
        hint = variables.advice() or f" It holds: {contents}."
        raise InputError(f"{variables.file} has no matrix A{where}.{hint}")
    if "" in prefixes:
        return ""
    if len(prefixes) > 1:
        names = [prefix.removesuffix(".") for prefix in prefixes]
        raise InputError(f'{variables.file} holds the models {listed(names)}. Name one: "{variables.file}:{names[0]}".')
    return prefixes[0]


def _matrices(model: _Struct) -> dict[str, Matrix]:
    matrices = {}
    for letter in "ABCD":
        name = model.find(letter)
        if name:
            matrix = model.variables.numbers(name)
            # An empty matrix is MATLAB's way to leave one out.
            if matrix.size:
                matrices[letter] = matrix
    return matrices


def _refuse_descriptor(model: _Struct, A: Matrix) -> None:
    name = model.find_numbers("E")
    if not name:
        return
    E = np.atleast_2d(model.variables.numbers(name))
    if E.shape == np.atleast_2d(A).shape and not np.array_equal(E, np.eye(len(E))):
        raise InputError(
            f"{model.variables.label(name)} makes this a descriptor model, E dx/dt = A x + B u. Export it with ssdata. "
            "If E is something else, name each matrix by its own key."
        )


def _timing(model: _Struct) -> tuple[dict[str, bool], float | None, str | None]:
    """The file's claims about time, its sample time and its unit of time.

    A claim is a quote such as "Ts = 0", with whether it makes the model continuous. All that are returned agree.
    """
    variables = model.variables
    unit_name = model.word("TimeUnit") or model.word("time_unit")
    unit = unit_named(unit_name) if unit_name else None
    claims = _claims_in_words(model)
    is_told = bool(claims)
    if not is_told and model.prefix:
        claims = _claims_in_words(_Struct(variables, ""))  # beside the struct
    said_continuous = any(claims.values())
    periods: set[float] = set()
    for field in _SAMPLE_TIMES:
        name = model.find(field)
        if not name and model.prefix and not is_told:
            name = variables.find(field)  # beside the struct
        if not name:
            continue
        is_told = True
        period, unit = _sample_time(variables, name, unit)
        if period > 0:
            periods.add(period)
        # A model that is marked continuous may still say how often to sample it.
        if not (period > 0 and said_continuous):
            claims[f"{name} = {period:.10g}"] = period == 0
    if len(set(claims.values())) > 1 or len(periods) > 1:
        raise InputError(f"{variables.file} contradicts itself: {listed(claims)}")
    return claims, next(iter(periods), None), unit


def _claims_in_words(model: _Struct) -> dict[str, bool]:
    claims = {}
    time = model.word("time").casefold().removesuffix("-time")
    if time in ("continuous", "discrete"):
        claims[f'time = "{time}"'] = time == "continuous"
    for field in ("continuous", "discrete"):
        flag = model.flag(field)
        if flag is not None:
            claims[f"{field} = {shown(flag)}"] = flag == (field == "continuous")
    return claims


def _sample_time(variables: Variables, name: str, unit: str | None) -> tuple[float, str | None]:
    """The sample time and its unit, which is `unit` if that is known already. 0 is continuous."""
    if variables.by_name[name].kind == "text":
        return _typed_sample_time("".join(variables.text(name)), unit)
    array = variables.numbers(name)
    if array.size != 1 or not (0 <= array.item() < math.inf or array.item() == _UNSPECIFIED):
        raise InputError(
            f"{variables.label(name)} is {shown(array.tolist())}, need one sample time, or 0 for continuous"
        )
    return float(array.item()), unit


def _typed_sample_time(text: str, unit: str | None) -> tuple[float, str | None]:
    if text == "true":  # as python-control says it
        return _UNSPECIFIED, unit
    amount, typed_unit = split_time(text)
    if typed_unit and unit:
        amount = amount * SECONDS[typed_unit] / SECONDS[unit]
    return float(amount), unit or typed_unit

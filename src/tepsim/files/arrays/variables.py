"""A named value in a .mat, .npz or JSON file. Nothing large is built until it is asked for."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, listed, shown, suggestion
from tepsim.files.source import check_entries

Kind = Literal["numbers", "text", "object", "table", "octave", "other"]
_ADVICE = {
    "object": " It holds a MATLAB object, such as an ss model. In MATLAB, export the matrices: "
    "[A, B, C, D, Ts] = ssdata(sys); save model.mat A B C D Ts",
    "table": ' It holds a MATLAB table, which can be named after a colon, as in "log.mat:T".',
    "octave": " In Octave, save it with: save -v7 model.mat",
}


@dataclass(frozen=True)
class Variable:
    """A value that `load` builds. `shape` is empty where the file does not declare one.

    The kind "object" is an instance of a MATLAB class, which only MATLAB can open, and "table" one of the two
    classes that `matlab.read_table` can. "octave" is what Octave must save in another format.
    """

    kind: Kind
    load: Callable[[], Any] = lambda: None
    shape: tuple[int, ...] = ()


def kind_of(dtype: np.dtype[Any]) -> Kind:
    """The kind of variable that an array of this type is. Flags count as numbers, and dates as text."""
    if dtype.kind in "biufc":
        return "numbers"
    if dtype.kind in "UM":
        return "text"
    return "other"


def holding(value: Any) -> Variable:
    """A variable for an array, dense or sparse, that is already in memory."""
    if hasattr(value, "toarray"):
        return Variable("numbers", value.toarray, value.shape)
    return Variable(kind_of(value.dtype), lambda: value, value.shape)


@dataclass(frozen=True)
class Variables:
    """All the variables of one file. The fields of a struct go by names such as "sys.A"."""

    file: str
    by_name: Mapping[str, Variable]

    def find(self, name: str) -> str | None:
        """The name as stored: in the same letter case if there is one, else in any. Raises `InputError` if two are."""
        if name in self.by_name:
            return name
        alike = [stored for stored in self.by_name if stored.strip().casefold() == name.casefold()]
        if not alike and name.removesuffix(".value") in self.by_name:
            return name.removesuffix(".value")  # its place in an HDF5 file of Octave's
        if len(alike) > 1:
            raise InputError(f"{self.file} has {listed(alike)}, and either could be {name}")
        return alike[0] if alike else None

    def advice(self) -> str:
        """Sentences to append to a message if the file holds a MATLAB object, or else nothing."""
        kinds = {variable.kind for variable in self.by_name.values()}
        return "".join(advice for kind, advice in _ADVICE.items() if kind in kinds)

    def choose(self, wanted: str | None) -> str:
        """The stored name of `wanted`, or without it of the only array of numbers. Else raises `InputError`."""
        if wanted is not None:
            name = self.find(wanted)
            if name is None:
                hint = self.advice() or " " + suggestion(wanted, self.by_name)
                raise InputError(f"{self.file} has no variable {shown(wanted)}.{hint}")
            return name
        names = [name for name, variable in self.by_name.items() if variable.kind == "numbers"]
        if not names:
            raise InputError(f"{self.file} holds no array of numbers.{self.advice()}")
        if len(names) > 1:
            raise InputError(f'{self.file} holds {listed(names)}. Name the variable, as in "{self.file}:{names[0]}".')
        return names[0]

    def label(self, name: str) -> str:
        """A variable as messages and scenarios name it, as in "model.mat:sys.A"."""
        return f"{self.file}:{name}" if name else self.file

    def numbers(self, name: str) -> Matrix:
        """As floats, since products of small integers overflow. They need not be finite.

        Raises `InputError` unless the variable holds real numbers, and no more than the limit.
        """
        variable = self.by_name[name]
        if variable.kind != "numbers":
            raise InputError(f"{self.label(name)} is not an array of numbers.{self.advice()}")
        check_entries(self.label(name), variable.shape)
        array = np.asarray(variable.load())
        if array.dtype.kind == "c" and array.imag.any():
            raise InputError(f"{self.label(name)} has complex entries, need real numbers")
        with np.errstate(all="ignore"):
            return np.asarray(array.real, float)

    def text(self, name: str) -> list[str]:
        """The entries of a variable as a flat list of texts."""
        check_entries(self.label(name), self.by_name[name].shape)
        return [str(item) for item in np.ravel(self.by_name[name].load())]

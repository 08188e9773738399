"""Plant kind `state-space`."""

from fractions import Fraction

import numpy as np

from tepsim import limits
from tepsim.arrays import Matrix
from tepsim.errors import counted
from tepsim.files.matrices import read_variables
from tepsim.lti.model import Channel, Model
from tepsim.lti.realise import with_input_pade
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.linear_plant import LinearPlantTable
from tepsim.scenario.schema import MatrixValue, TimeValue
from tepsim.scenario.section import Place
from tepsim.shapes import fit_matrix, real_array
from tepsim.times import Sampling


class StateSpaceTable(LinearPlantTable):
    A: MatrixValue = None
    B: MatrixValue = None
    C: MatrixValue = None
    D: MatrixValue = None
    file: str | None = None
    delay: TimeValue = 0

    def build(self, context: Context) -> LinearPlant:
        continuous = bool(self.continuous)
        model, sampling = self._model(context, continuous), self.sampling(context, continuous)
        inputs = model.B.shape[1]
        delays = self._delays(context, sampling, continuous, inputs)
        if self.pade and continuous:
            model, delays = with_input_pade(model, delays, self.pade), [Fraction(0)] * inputs
        return self.finish(context, model, [Channel(*channel) for channel in enumerate(delays)], inputs, sampling)

    def _arrays(self, context: Context) -> dict[str, tuple[Matrix, Place]]:
        section, arrays = context.section, {}
        if self.file is not None:
            with section.at("file").blame():
                stored = read_variables(context.reader.source(section, "file")[0])
                arrays = {name: (real_array(stored[name]), section.at("file")) for name in "ABCD" if name in stored}
        for name in "ABCD":
            if name in section.values:
                arrays[name] = context.reader.array(section, name), section.at(name)
            if name in "AB" and name not in arrays:
                raise section.at(name).error("this key is missing, need a matrix, or a file that holds it")
        return arrays

    def _model(self, context: Context, continuous: bool) -> Model:
        arrays = self._arrays(context)

        def fitted(name: str, rows: int | None, columns: int | None, meaning: str) -> Matrix:
            array, place = arrays[name]
            with place.blame():
                return fit_matrix(array, rows, columns, f"{name} is {meaning}")

        states = len(np.atleast_1d(arrays["A"][0]))
        if states > limits.STATES:
            raise arrays["A"][1].error(f"found {states:,} states, and the limit is {limits.STATES:,}")
        A, B = fitted("A", states, states, "states x states"), fitted("B", states, None, "states x inputs")
        C = fitted("C", None, states, "outputs x states") if "C" in arrays else np.eye(states)
        shape = len(C), B.shape[1]
        D = fitted("D", *shape, "outputs x inputs") if "D" in arrays else np.zeros(shape)
        return Model(A, B, C, D, continuous)

    def _delays(self, context: Context, sampling: Sampling, continuous: bool, inputs: int) -> list[Fraction]:
        place = context.section.at("delay")
        if not isinstance(self.delay, list):
            return [self.dead_time(self.delay, sampling, continuous, place)] * inputs
        if len(self.delay) != inputs:
            raise place.error(
                f"found a list of {len(self.delay)}, need one time, or one for each of {counted(inputs, 'input')}"
            )
        return [self.dead_time(value, sampling, continuous, place.at(index)) for index, value in enumerate(self.delay)]

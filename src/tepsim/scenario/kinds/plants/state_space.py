"""Plant kind `state-space`."""

import math
from fractions import Fraction

import numpy as np

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, counted, shown
from tepsim.core.shapes import fit_matrix, real_array
from tepsim.core.times import SECONDS, Sampling, unit_named
from tepsim.files.models import StoredModel, model_in
from tepsim.files.variable import Variables
from tepsim.lti.model import Channel, Model
from tepsim.lti.realise import with_input_pade
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import LinearPlantTable
from tepsim.scenario.reader import names_file
from tepsim.scenario.section import Place
from tepsim.scenario.validate.schema import MatrixValue, TimeValue


class StateSpaceTable(LinearPlantTable):
    A: MatrixValue = None
    B: MatrixValue = None
    C: MatrixValue = None
    D: MatrixValue = None
    file: MatrixValue = None
    delay: TimeValue = 0

    def build(self, context: Context) -> LinearPlant:
        stored = self._stored(context)
        model = self._model(context, stored)
        continuous = self._is_continuous(context, stored, model.A)
        model = Model(model.A, model.B, model.C, model.D, continuous)
        sampling = self._sampling(context, stored, continuous)
        inputs = model.B.shape[1]
        delays = self._delays(context, sampling, continuous, inputs)
        if self.pade and continuous:
            model, delays = with_input_pade(model, delays, self.pade), [Fraction(0)] * inputs
        return self.finish(context, model, [Channel(*channel) for channel in enumerate(delays)], inputs, sampling)

    def _stored(self, context: Context) -> StoredModel:
        if self.file is None:
            return StoredModel({})
        place = context.section.at("file")
        if not names_file(self.file):
            raise place.error(f'found {shown(self.file)}, need a file such as "model.mat"')
        content, options = context.reader.content(context.section, "file")
        if not isinstance(content, Variables):
            raise place.error(
                f"{content.name} holds one table, need a .mat, .npz or .json file with A and B. "
                'Or give each matrix its own file: A = "A.csv", B = "B.csv".'
            )
        with place.blame():
            stored = model_in(content, options.variable)
        if stored.has_delay and "delay" not in context.section.values:
            raise context.section.at("delay").error(f"this key is missing, need the dead time that {content.file} has")
        return stored

    def _is_continuous(self, context: Context, stored: StoredModel, A: Matrix) -> bool:
        place = context.section.at("continuous")
        if self.continuous is not None:
            if stored.continuous not in (None, self.continuous):
                raise place.error(
                    f"found {shown(self.continuous)}, but {stored.evidence}, which makes the model "
                    f"{'continuous' if stored.continuous else 'discrete'}. If that does not belong to the model, "
                    'name each matrix by its own key, as in A = "model.mat:A".'
                )
            return self.continuous
        if stored.continuous or not (self.file is not None or names_file(self.A)):
            return bool(stored.continuous)
        poles = np.linalg.eigvals(A)
        radius = np.abs(poles).max()
        # Sampling maps every slow pole near +1, so a sampled plant is hardly ever all in the left half-plane.
        leftward = poles.real.max() <= 1e-2 * radius and poles.real.min() < -1e-6
        if stored.continuous is False:
            if not (leftward and radius > 1 and stored.period):
                return False
            reason = f"{stored.evidence}, yet the poles of A look continuous"
        elif radius > 1 + 1e-6:
            reason = f"the file does not say, and as a discrete model A would be unstable (a pole of size {radius:.4g})"
        elif leftward:
            reason = "the file does not say, and the poles of A look continuous"
        elif self.file is not None and self.sample_time is None:
            reason = "the file does not say, and stores no sample time"
        else:
            return False
        raise place.error(f"this key is missing, need true for dx/dt = A x + B u, or false for x[k+1]: {reason}")

    def _sampling(self, context: Context, stored: StoredModel, continuous: bool) -> Sampling:
        section = context.section
        with section.at("time_unit").blame():
            unit = unit_named(self.time_unit) if self.time_unit else stored.unit
            if stored.unit not in (None, unit):
                raise InputError(f'found {shown(self.time_unit)}, but the file counts time in "{stored.unit}"')
        sample_time = self.sample_time
        if sample_time is None and stored.period:
            sample_time = float(f"{stored.period:.15g}")
            if unit is None:
                context.notes.append(f"The plant gives no time_unit, so its file's sample time is {sample_time:g} s.")
        sampling = self.model_copy(update={"sample_time": sample_time, "time_unit": unit}).sampling(context, continuous)
        if stored.period and not continuous:
            # With no unit stated, the file may count in that of sample_time or in MATLAB's seconds.
            periods = [sampling.period] if unit else [sampling.period, sampling.period * SECONDS[sampling.unit]]
            if not any(math.isclose(period, stored.period, rel_tol=1e-6) for period in periods):
                raise section.at("sample_time").error(
                    f"found {sampling.format(sampling.period)}, but {stored.evidence}, and a discrete model holds "
                    "for one sample time only. Leave sample_time out, and give the file's unit as time_unit."
                )
        return sampling

    def _arrays(self, context: Context, stored: StoredModel) -> dict[str, tuple[Matrix, Place]]:
        section, arrays = context.section, {}
        for name, array in stored.matrices.items():
            # savemat writes a flat B as a row.
            flat = array.size == 1 or name == "B"
            try:
                arrays[name] = real_array(array.squeeze() if flat else array), section.at("file")
            except InputError as error:
                raise section.at("file").error(f"{name}: {error.problem}") from None
        for name in "ABCD":
            if name in section.values:
                arrays[name] = context.reader.array(section, name, any_width=name in "BC"), section.at(name)
            if name in "AB" and name not in arrays:
                raise section.at(name).error("this key is missing, need a matrix, or a file that holds it")
        return arrays

    def _model(self, context: Context, stored: StoredModel) -> Model:
        arrays = self._arrays(context, stored)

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
        return Model(A, B, C, D, False)

    def _delays(self, context: Context, sampling: Sampling, continuous: bool, inputs: int) -> list[Fraction]:
        place = context.section.at("delay")
        if not isinstance(self.delay, list):
            return [self.dead_time(self.delay, sampling, continuous, place)] * inputs
        if len(self.delay) != inputs:
            raise place.error(
                f"found a list of {len(self.delay)}, need one time, or one for each of {counted(inputs, 'input')}"
            )
        return [self.dead_time(value, sampling, continuous, place.at(index)) for index, value in enumerate(self.delay)]

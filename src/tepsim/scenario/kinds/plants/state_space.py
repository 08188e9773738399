"""Plant kind `state-space`."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from typing_extensions import override

from tepsim.core import limits
from tepsim.core.arrays import Matrix
from tepsim.core.errors import InputError, shown
from tepsim.core.shapes import fit_matrix, real_array
from tepsim.core.times import SECONDS, Sampling, typed_time, unit_named
from tepsim.files.arrays.variables import Variables
from tepsim.files.models import StoredModel, model_in
from tepsim.lti.model import Channel, Model
from tepsim.lti.realise import with_input_pade
from tepsim.plant.linear import LinearPlant
from tepsim.scenario.kinds.base import Context
from tepsim.scenario.kinds.plants.linear import SAME_PERIOD, LinearPlantTable
from tepsim.scenario.tables.data_files import names_file
from tepsim.scenario.tables.schema import MatrixValue, TimeValue
from tepsim.scenario.tables.section import Place

# How far a pole may pass the unit circle, or the imaginary axis, through rounding alone.
_ROUNDING = 1e-6
# A real part up to this share of the largest pole still counts as the left half-plane.
_NEAR_AXIS = 1e-2


class StateSpaceTable(LinearPlantTable):
    """x' = A x + B u, y = C x + D u. A typed matrix replaces that in `file`; C defaults to I, and D to 0.

    `delay` is the dead time of every input, or a list with one for each.
    """

    A: MatrixValue = None
    B: MatrixValue = None
    C: MatrixValue = None
    D: MatrixValue = None
    file: MatrixValue = None
    delay: TimeValue = 0

    @override
    def build(self, context: Context) -> LinearPlant:
        stored = self._stored(context)
        model = self._model(context, stored)
        continuous = self._is_continuous(context, stored, model.A)
        model = replace(model, continuous=continuous)
        sampling = self._sampling(context, stored, continuous)
        inputs = model.B.shape[1]
        delays = self.input_delays(context, self.delay, sampling, continuous, inputs)
        if self.pade and continuous:
            model = with_input_pade(model, delays, self.pade)
            delays = [Fraction(0)] * inputs
        channels = [Channel(index, delay) for index, delay in enumerate(delays)]
        return self.finish(context, model, channels, inputs, sampling)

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
        """As typed or stored. Otherwise discrete, unless it comes from a file and there is reason to doubt that."""
        place = context.section.at("continuous")
        if self.continuous is not None:
            if stored.continuous not in (None, self.continuous):
                raise place.error(
                    f"found {shown(self.continuous)}, but {stored.evidence}, which makes the model "
                    f"{'continuous' if stored.continuous else 'discrete'}. If that does not belong to the model, "
                    'name each matrix by its own key, as in A = "model.mat:A".'
                )
            return self.continuous
        if stored.continuous:
            return True
        from_file = self.file is not None or names_file(self.A)
        doubt = self._doubt_that_discrete(stored, A) if from_file else None
        if doubt:
            raise place.error(f"this key is missing, need true for dx/dt = A x + B u, or false for x[k+1]: {doubt}")
        return False

    def _doubt_that_discrete(self, stored: StoredModel, A: Matrix) -> str | None:
        poles = np.linalg.eigvals(A)
        radius = np.abs(poles).max()
        # Sampling maps every slow pole near +1, so a sampled plant is hardly ever all in the left half-plane.
        leftward = poles.real.max() <= _NEAR_AXIS * radius and poles.real.min() < -_ROUNDING
        if stored.continuous is False:
            contradicted = leftward and radius > 1 and stored.period
            return f"{stored.evidence}, yet the poles of A look continuous" if contradicted else None
        if radius > 1 + _ROUNDING:
            return f"the file does not say, and as a discrete model A would be unstable (a pole of size {radius:.4g})"
        if leftward:
            return "the file does not say, and the poles of A look continuous"
        if self.file is not None and self.sample_time is None:
            return "the file does not say, and stores no sample time"
        return None

    def _sampling(self, context: Context, stored: StoredModel, continuous: bool) -> Sampling:
        """The file fills in a sample time or unit that is not typed, and must not contradict one that is."""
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
        completed = self.model_copy(update={"sample_time": sample_time, "time_unit": unit})
        sampling = completed.sampling(context, continuous)
        if stored.period and not continuous:
            # With no unit stated, the file may count in that of sample_time or in MATLAB's seconds.
            periods = [sampling.period] if unit else [sampling.period, sampling.period * SECONDS[sampling.unit]]
            if not any(math.isclose(period, stored.period, rel_tol=SAME_PERIOD) for period in periods):
                raise section.at("sample_time").error(
                    f"found {typed_time(sample_time, sampling.unit)}, but {stored.evidence}, and a discrete model "
                    "holds for one sample time only. Leave sample_time out, and give the file's unit as time_unit."
                )
        return sampling

    def _arrays(self, context: Context, stored: StoredModel) -> dict[str, tuple[Matrix, Place]]:
        """Each matrix that is stored or typed, in whatever shape it has, and where to blame it."""
        section = context.section
        arrays = {}
        for name, array in stored.matrices.items():
            # savemat writes a flat B as a row.
            flat = array.size == 1 or name == "B"
            try:
                arrays[name] = real_array(array.squeeze() if flat else array), section.at("file")
            except InputError as error:
                raise section.at("file").error(f"{name}: {error.problem}") from None
        for name in "ABCD":
            if name in section.values:
                array = context.reader.array(section, name, any_width=name in "BC")
                arrays[name] = array, section.at(name)
            if name in "AB" and name not in arrays:
                raise section.at(name).error("this key is missing, need a matrix, or a file that holds it")
        return arrays

    def _model(self, context: Context, stored: StoredModel) -> Model:
        arrays = self._arrays(context, stored)

        def fitted(name: str, rows: int | None, columns: int | None, meaning: str) -> Matrix:
            array, place = arrays[name]
            with place.blame():
                return fit_matrix(array, rows, columns, f"{name} is {meaning}")

        typed_A, place = arrays["A"]
        states = len(np.atleast_1d(typed_A))
        place.check_limit(states, "states", limits.STATES)
        A = fitted("A", states, states, "states x states")
        B = fitted("B", states, None, "states x inputs")
        C = fitted("C", None, states, "outputs x states") if "C" in arrays else np.eye(states)
        outputs = len(C)
        inputs = B.shape[1]
        D = fitted("D", outputs, inputs, "outputs x inputs") if "D" in arrays else np.zeros((outputs, inputs))
        return Model(A, B, C, D, continuous=False)

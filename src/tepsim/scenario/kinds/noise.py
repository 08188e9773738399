"""The noise kinds."""

import numpy as np
from pydantic import Field

from tepsim.core.arrays import Matrix
from tepsim.core.errors import counted
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Recorded, Silence
from tepsim.noise.random import Gaussian, Laplace, StudentT, Uniform
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import LoopContext, NoiseTable
from tepsim.scenario.validate.schema import MatrixValue, Number


class _CovarianceTable(NoiseTable):
    """Every kind takes the key, so that changing the kind is a change of one line."""

    covariance: MatrixValue = None

    def read_covariance(self, context: LoopContext) -> Matrix:
        plant = context.plant
        if self.covariance is None and not plant.is_linear:
            return np.zeros((len(plant.signals.states),) * 2)
        return context.reader.semidefinite(
            context.section, "covariance", len(plant.signals.states), "states x states", plant.delay_states
        )


class GaussianTable(_CovarianceTable):
    def build(self, context: LoopContext) -> Noise:
        return Gaussian(self.read_covariance(context))


class StudentTable(_CovarianceTable):
    dof: Number = Field(gt=2, description="the degrees of freedom, above 2 so that the covariance exists")

    def build(self, context: LoopContext) -> Noise:
        return StudentT(self.read_covariance(context), self.dof)


class LaplaceTable(_CovarianceTable):
    def build(self, context: LoopContext) -> Noise:
        return Laplace(self.read_covariance(context))


class UniformTable(_CovarianceTable):
    def build(self, context: LoopContext) -> Noise:
        return Uniform(self.read_covariance(context))


class NoNoiseTable(_CovarianceTable):
    def build(self, context: LoopContext) -> Noise:
        return Silence(len(context.plant.signals.states))


class RecordedTable(_CovarianceTable):
    file: MatrixValue = Field(description="a file with a row for each step and a column for each state")

    def build(self, context: LoopContext) -> Noise:
        section, states = context.section, len(context.plant.signals.states)
        rows = context.reader.matrix(
            section, "file", None, states, "steps x states", column_tags=tags_of(context.plant.signals.states)
        )
        if len(rows) < context.steps:
            raise section.at("file").error(
                f"found {counted(len(rows), 'row')}, need one for each of {counted(context.steps, 'step')}"
            )
        return Recorded(rows)

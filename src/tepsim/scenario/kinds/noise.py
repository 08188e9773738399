"""The noise kinds."""

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core.arrays import Matrix
from tepsim.core.errors import counted
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Recorded, Silence
from tepsim.noise.random import Gaussian, Laplace, StudentT, Uniform
from tepsim.plant.signals import tags_of
from tepsim.scenario.kinds.base import LoopContext, NoiseTable
from tepsim.scenario.tables.schema import MatrixValue, Number


class _CovarianceTable(NoiseTable):
    """Every kind takes the key, so that changing the kind is a change of one line."""

    covariance: MatrixValue = None

    def read_covariance(self, context: LoopContext) -> Matrix:
        """States x states. By default the identity for a linear plant, and zero for a nonlinear one."""
        plant = context.plant
        states = len(plant.signals.states)
        if self.covariance is None and not plant.is_linear:
            return np.zeros((states, states))
        return context.reader.semidefinite(context.section, "covariance", states, "states x states", plant.delay_states)


class GaussianTable(_CovarianceTable):
    """Normal noise, the default."""

    @override
    def build(self, context: LoopContext) -> Noise:
        return Gaussian(self.read_covariance(context))


class StudentTable(_CovarianceTable):
    """Heavy-tailed noise. The fewer degrees of freedom `dof`, the heavier the tails."""

    dof: Number = Field(gt=2, description="the degrees of freedom, above 2 so that the covariance exists")

    @override
    def build(self, context: LoopContext) -> Noise:
        return StudentT(self.read_covariance(context), self.dof)


class LaplaceTable(_CovarianceTable):
    """Noise with exponential tails."""

    @override
    def build(self, context: LoopContext) -> Noise:
        return Laplace(self.read_covariance(context))


class UniformTable(_CovarianceTable):
    """Bounded noise."""

    @override
    def build(self, context: LoopContext) -> Noise:
        return Uniform(self.read_covariance(context))


class NoNoiseTable(_CovarianceTable):
    """No noise on states or outputs, whatever covariances are given."""

    @override
    def build(self, context: LoopContext) -> Noise:
        return Silence(len(context.plant.signals.states))


class RecordedTable(_CovarianceTable):
    """Noise that is played from a file, the same in every repeat."""

    file: MatrixValue = Field(description="a file with a row for each step and a column for each state")

    @override
    def build(self, context: LoopContext) -> Noise:
        section = context.section
        tags = tags_of(context.plant.signals.states)
        rows = context.reader.matrix(section, "file", None, len(tags), "steps x states", column_tags=tags)
        if len(rows) < context.steps:
            raise section.at("file").error(
                f"found {counted(len(rows), 'row')}, need one for each of {counted(context.steps, 'step')}"
            )
        return Recorded(rows)

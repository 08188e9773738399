"""The noise kinds."""

import numpy as np
from pydantic import Field
from typing_extensions import override

from tepsim.core.arrays import Matrix
from tepsim.core.errors import counted
from tepsim.core.shapes import fit_semidefinite, real_array
from tepsim.lti.analysis import or_one, symmetrised
from tepsim.noise.base import Noise
from tepsim.noise.fixed import Recorded, Silence
from tepsim.noise.random import Gaussian, Laplace, RandomNoise, StudentT, Uniform
from tepsim.plant.signals import Signal, tags_of
from tepsim.scenario.kinds.base import LoopContext, NoiseTable
from tepsim.scenario.tables.positions import index_of
from tepsim.scenario.tables.schema import MatrixValue, Number

# A direction with this share of the variance has none.
_ROUNDING = 1e-10


def covariance_by_tag(context: LoopContext, key: str, signals: tuple[Signal, ...]) -> Matrix:
    """The noise's key `inputs` or `outputs`: a table of variances by tag, or any covariance. It is 0 if absent."""
    section = context.section
    typed = section.get(key)
    if typed is None:
        return np.zeros((len(signals), len(signals)))
    tags = tags_of(signals)
    if not isinstance(typed, dict) or ("file" in typed and "file" not in tags):
        return context.reader.semidefinite(section, key, signals, f"{key} x {key}")
    variances = np.zeros(len(tags))
    for tag, variance in typed.items():
        with section.at(key, tag).blame():
            index = index_of(tag, tags, key.removesuffix("s"))
            variances[index] = fit_semidefinite(real_array(variance), 1, "a variance").item()
    return np.diag(variances)


def _loads_on_state(context: LoopContext) -> Matrix:
    """Each load is held for a sample, so it adds B times itself to the state."""
    plant = context.plant
    loads = covariance_by_tag(context, "inputs", plant.signals.inputs)
    if not loads.any():
        return np.zeros((len(plant.signals.states),) * 2)
    if not plant.is_linear:
        raise context.section.at("inputs").error(
            "this key needs a linear plant; put noise on the states, as covariance"
        )
    model = plant.linear_model
    if (model.D @ loads).any():
        context.notes.append("The noise on the inputs acts through the states, and leaves the plant's direct term out.")
    return symmetrised(model.B @ loads @ model.B.T)


def loads_within(noise: Noise, context: LoopContext) -> Matrix | None:
    """From a draw of `noise` to the loads on the inputs that it has in it, if it has any: inputs x states.

    Beside other noise on the same states, those are the loads that are to be expected, given the draw.
    """
    if not isinstance(noise, RandomNoise):
        return None
    loads = covariance_by_tag(context, "inputs", context.plant.signals.inputs)
    if not loads.any():
        return None
    sizes = or_one(np.sqrt(np.diag(noise.covariance)))
    inverse = np.linalg.pinv(noise.covariance / np.outer(sizes, sizes), _ROUNDING, hermitian=True)
    return np.asarray(loads @ (context.plant.linear_model.B.T / sizes) @ inverse / sizes)


class _CovarianceTable(NoiseTable):
    """Every kind takes the key, so that changing the kind is a change of one line."""

    covariance: MatrixValue = None

    def read_covariance(self, context: LoopContext) -> Matrix:
        """States x states, with the loads on the inputs. Without any key: the identity, or 0 on a nonlinear plant."""
        plant = context.plant
        is_by_tag = self.inputs is not None or self.outputs is not None
        if self.covariance is None and (is_by_tag or not plant.is_linear):
            return _loads_on_state(context)
        if self.covariance is None and plant.derivation.states_are_arbitrary:
            context.notes.append(
                "The default noise acts on the states of the transfer function, whose scale changes with the unit of "
                f"time. Give its variance by tag, as in noise.inputs = {{ {plant.signals.inputs[0].tag} = 0.01 }}."
            )
        W = context.reader.semidefinite(
            context.section, "covariance", plant.signals.states, "states x states", plant.delay_states
        )
        return W + _loads_on_state(context)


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
        section.refuse(["inputs"], "recorded noise is all that acts on the states; leave this key out")
        rows = context.reader.series(section, "file", context.plant.signals.states, context.plant.sampling)
        if len(rows) < context.steps:
            raise section.at("file").error(
                f"found {counted(len(rows), 'row')}, need one for each of {counted(context.steps, 'step')}"
            )
        return Recorded(rows)

"""Every kind of plant, noise and controller. A new kind takes one module and one line here."""

from tepsim.scenario.kinds import (
    linear,
    lqr,
    noise,
    python_object,
    schedule,
    state_space,
    switched,
    transfer_function,
    worst_case,
)
from tepsim.scenario.kinds.base import ControllerTable, NoiseTable, PlantTable

PLANTS: dict[str, type[PlantTable]] = {
    "state-space": state_space.StateSpaceTable,
    "transfer-function": transfer_function.TransferFunctionTable,
}

NOISES: dict[str, type[NoiseTable]] = {
    "gaussian": noise.GaussianTable,
    "student-t": noise.StudentTable,
    "laplace": noise.LaplaceTable,
    "uniform": noise.UniformTable,
    "recorded": noise.RecordedTable,
    "none": noise.NoNoiseTable,
}

CONTROLLERS: dict[str, type[ControllerTable]] = {
    "linear": linear.LinearTable,
    "lqr": lqr.LqrTable,
    "switched": switched.SwitchedTable,
    "schedule": schedule.ScheduleTable,
    "worst-case": worst_case.WorstCaseTable,
    "object": python_object.ObjectTable,
}

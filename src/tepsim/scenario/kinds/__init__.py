"""Every kind of plant, noise and controller. A new kind takes one module and one line here."""

from tepsim.scenario.kinds import noise
from tepsim.scenario.kinds.base import ControllerTable, NoiseTable, PlantTable
from tepsim.scenario.kinds.controllers import (
    as_logged,
    fmu,
    hostile,
    learned,
    linear,
    lqr,
    mpc,
    onnx,
    pi,
    program,
    python_code,
    schedule,
    worst_case,
)
from tepsim.scenario.kinds.plants import identified, nonlinear, process, state_space, transfer_function
from tepsim.scenario.kinds.plants.fmu import FmuPlantTable
from tepsim.scenario.kinds.plants.python_code import PythonPlantTable
from tepsim.scenario.kinds.protection import guarded, switched

PLANTS: dict[str, type[PlantTable]] = {
    "state-space": state_space.StateSpaceTable,
    "transfer-function": transfer_function.TransferFunctionTable,
    "identified": identified.IdentifiedTable,
    "nonlinear": nonlinear.ControlSystemTable,
    "python": PythonPlantTable,
    "fmu": FmuPlantTable,
    "reactor": process.ReactorTable,
    "downs-vogel": process.DownsVogelTable,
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
    "mpc": mpc.MpcTable,
    "pi": pi.PiTable,
    "learned": learned.LearnedTable,
    "switched": switched.SwitchedTable,
    "guarded": guarded.GuardedTable,
    "schedule": schedule.ScheduleTable,
    "as-logged": as_logged.AsLoggedTable,
    "hostile": hostile.HostileTable,
    "worst-case": worst_case.WorstCaseTable,
    "python": python_code.PythonTable,
    "process": program.ProgramTable,
    "fmu": fmu.FmuTable,
    "onnx": onnx.OnnxTable,
    "object": python_code.ObjectTable,
}

"""Certifying a protection, and choosing a switch's settings."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from tepsim.api.saving import Saved
from tepsim.api.scenarios import ScenarioSource, as_designed
from tepsim.execution.job import Progress
from tepsim.execution.runner import open_runner
from tepsim.report.certify.page import print_certificate, write_certificate_report
from tepsim.report.tune.page import print_tuning, write_tuning_report
from tepsim.results.certify import CertificateRecord
from tepsim.results.tune import TuningRecord
from tepsim.scenario.build.scenario import Scenario
from tepsim.studies.certify.study import certify_scenario
from tepsim.studies.tune.study import tune_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Certificate(CertificateRecord, Saved):
    """The outcome of `certify`. `certificate["switched"]["cost_bound"]` is a figure, or None if not certified."""

    _draw = write_certificate_report
    _print = print_certificate


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(TuningRecord, Saved):
    """The outcome of `tune`: `threshold`, `dwell`, `safe_threshold`, `cheap_threshold`, `meets` and `toml`."""

    _draw = write_tuning_report
    _print = print_tuning

    def figures(self) -> dict[str, "Figure"]:
        """The report's matplotlib figure, by the name of its file."""
        from tepsim.report.tune.figure import both_sides

        return {"tune": both_sides(self)}


def certify(scenario: Scenario | ScenarioSource, *, only_compared: bool = False) -> Certificate:
    """What each switch and guard of the scenario guarantees, whatever its primary does and for the primary that it has.

    A figure that cannot be certified is None, with a reason. Raises `InputError` if the scenario has neither.
    """
    record = certify_scenario(as_designed(scenario), only_compared)
    return Certificate(**vars(record))


def tune(
    scenario: Scenario | ScenarioSource, *, workers: int | None = None, progress: Progress | None = None
) -> Tuning:
    """Choose threshold and dwell from the plant's limits, and the risk and loss in the scenario's [tune] table.

    Raises `InputError` if no threshold can be certified on this plant, or if it has no limit to keep.
    """
    with open_runner("sweep", workers=workers, progress=progress) as runner:
        record = tune_scenario(as_designed(scenario), runner)
    return Tuning(**vars(record))

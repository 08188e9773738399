"""The cases of a trial: which there are, and the scenario as it is in each."""

from tepsim.scenario.cases.applying import in_case
from tepsim.scenario.cases.case import Case
from tepsim.scenario.cases.listing import WORST_PLANT, base_cases, case_called, cases_of, changes_the_model, wrong_case

__all__ = ["WORST_PLANT", "Case", "base_cases", "case_called", "cases_of", "changes_the_model", "in_case", "wrong_case"]

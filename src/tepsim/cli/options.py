"""Arguments and options that several commands share, and the scenario that they describe."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

if TYPE_CHECKING:
    from tepsim.scenario.build.scenario import Scenario

ScenarioName = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `tepsim list`.")]
Out = Annotated[
    Path | None,
    Option("--out", metavar="FOLDER", help="Where to write. [default: results/<scenario>/<command>]"),
]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Change a key, as in controllers.switched.threshold=2. Repeatable."),
]
Compare = Annotated[list[str] | None, Option("--compare", metavar="A,B", help="The controllers to compare, by name.")]
Controller = Annotated[
    list[str] | None,
    Option("--controller", metavar="NAME=FILE.py:act", help="Add a controller, or replace one by name. Repeatable."),
]
Workers = Annotated[int | None, Option("--workers", metavar="N", help="How many cores to use. [default: all]")]
Scheduler = Annotated[str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster.")]
Json = Annotated[bool, Option("--json", help="Print one JSON document on standard output, and nothing else.")]
NoPlots = Annotated[bool, Option("--no-plots", help="Write no figures and no report.")]
Trust = Annotated[bool, Option("--trust", help="Let the scenario run the code that it names.")]
Formats = Annotated[list[str] | None, Option("--format", metavar="svg,pdf", help="Save figures so, besides PNG.")]
Tags = Annotated[list[str] | None, Option("--tags", metavar="A,B", help="Draw trends of these tags only.")]
Start = Annotated[str | None, Option("--from", metavar="TIME", help='Draw from this time, such as 300 or "90 min".')]
Stop = Annotated[str | None, Option("--to", metavar="TIME", help="Draw up to this time.")]
Realtime = Annotated[
    float | None,
    Option(
        "--realtime", metavar="FACTOR", help="Pace the plant at FACTOR times real time, and count missed deadlines."
    ),
]


def split(values: list[str] | None) -> list[str] | None:
    """The items of an option that may be repeated, or list them with commas."""
    if values is None:
        return None
    items = [item.strip() for value in values for item in value.split(",")]
    return [item for item in items if item]


def load_scenario(
    scenario: str, settings: list[str] | None, compare: list[str] | None, controllers: list[str] | None, trust: bool
) -> "Scenario":
    """With --set, --compare and --controller applied. Raises `InputError` for a mistake in it."""
    from tepsim.api.scenarios import load
    from tepsim.scenario.merge.settings import read_controllers

    added = read_controllers(controllers or ())
    return load(scenario, set=settings or (), compare=split(compare), controllers=added, trust=trust)

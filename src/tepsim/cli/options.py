"""The options that the commands on a scenario share, each said once, and the scenario that they describe."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from tepsim.scenario.build.scenario import Scenario

_Command = Callable[..., None]

Json = Annotated[bool, Option("--json", help="Print one JSON document on standard output, and nothing else.")]
Formats = Annotated[list[str] | None, Option("--format", metavar="svg,pdf", help="Save figures so, besides PNG.")]
Tags = Annotated[list[str] | None, Option("--tags", metavar="A,B", help="Draw trends of these tags only.")]
Start = Annotated[str | None, Option("--from", metavar="TIME", help='Draw from this time, such as 300 or "90 min".')]
Stop = Annotated[str | None, Option("--to", metavar="TIME", help="Draw up to this time.")]

# What every command on a scenario takes.
_ALWAYS = ("scenario", "settings", "as_json", "trust")
#: What one takes besides, if it works with the scenario's controllers and writes a folder.
STUDYING = ("out", "compare", "controllers")


@dataclass(frozen=True)
class Request:
    """The shared options as typed, in the order of --help. One that a command does not take keeps its default."""

    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or a name from `tepsim list`.")]
    out: Annotated[
        Path | None, Option(metavar="FOLDER", help="Where to write. [default: results/<scenario>/<command>]")
    ] = None
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="Change a key, as in controllers.switched.threshold=2. Repeatable."),
    ] = None
    compare: Annotated[list[str] | None, Option(metavar="A,B", help="The controllers to compare, by name.")] = None
    controllers: Annotated[
        list[str] | None,
        Option(
            "--controller", metavar="NAME=FILE.py:act", help="Add a controller, or replace one by name. Repeatable."
        ),
    ] = None
    repeats: Annotated[int, Option(metavar="N", help="Also sum up N noise realisations, with intervals.")] = 1
    workers: Annotated[int | None, Option(metavar="N", help="How many cores to use. [default: all]")] = None
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None
    realtime: Annotated[
        float | None,
        Option(metavar="FACTOR", help="Pace the plant at FACTOR times real time, and count missed deadlines."),
    ] = None
    tags: Tags = None
    start: Start = None
    stop: Stop = None
    formats: Formats = None
    as_json: Json = False
    no_plots: Annotated[bool, Option("--no-plots", help="Write no figures and no report.")] = False
    trust: Annotated[bool, Option("--trust", help="Let the scenario run the code that it names.")] = False

    def load(self) -> "Scenario":
        """With --set, --compare and --controller applied. Raises `InputError` for a mistake in it."""
        from tepsim.api.scenarios import load
        from tepsim.scenario.merge.settings import read_controllers

        added = read_controllers(self.controllers or ())
        settings = self.settings or ()
        return load(self.scenario, set=settings, compare=split(self.compare), controllers=added, trust=self.trust)


def takes(*names: str) -> Callable[[_Command], _Command]:
    """Gives a command these fields of `Request` as options, after its own. Its first parameter gets the request."""
    fields = inspect.signature(Request).parameters
    shared = [fields[name] for name in sorted({*_ALWAYS, *names}, key=list(fields).index)]

    def decorate(function: _Command) -> _Command:
        @functools.wraps(function)
        def command(**values: Any) -> None:
            request = Request(**{each.name: values.pop(each.name) for each in shared})
            function(request, **values)

        _, *own = inspect.signature(function).parameters.values()
        scenario, *options = shared
        # Typer makes the options from the signature.
        parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in (scenario, *own, *options)]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return command

    return decorate


def split(values: list[str] | None) -> list[str] | None:
    """The items of an option that may be repeated, or list them with commas."""
    if values is None:
        return None
    items = [item.strip() for value in values for item in value.split(",")]
    return [item for item in items if item]

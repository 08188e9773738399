"""The commands. Each imports what it needs when it runs, so that --help stays instant."""

import datetime
import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from tepsim.cli import onto_plant, options
from tepsim.cli.options import STUDYING, Request, split, takes
from tepsim.cli.output import chatter_to_stderr, present, print_json, result_folder, working
from tepsim.core.version import __version__

if TYPE_CHECKING:
    from tepsim.scenario.build.scenario import Scenario


# A paced run that takes longer than this says so first.
_LONG_WAIT_SECONDS = 10
_GATE_CLOSED = 3

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tepsim {__version__}")
        raise typer.Exit


def _announce_pace(scenario: "Scenario", realtime: float) -> None:
    from tepsim.studies.run.study import paced_seconds

    seconds = paced_seconds(scenario, realtime)
    if seconds > _LONG_WAIT_SECONDS:
        print(f"At this pace the runs take {datetime.timedelta(seconds=round(seconds))}.")


@app.callback()
def tepsim(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Try an uncertified controller behind a guard or a safety switch before it touches a plant.

    Start with: tepsim run bad-update
    """


@app.command()
@takes(*STUDYING, "repeats", "workers", "scheduler", "realtime", "tags", "start", "stop", "formats", "no_plots")
def run(request: Request) -> None:
    """Compare controllers on one plant under the same noise.

    --workers and --scheduler spread the repeats. After an interrupt, the same command resumes them.
    """
    from tepsim.api import runs
    from tepsim.report.shared.choices import check_choice

    tags = split(request.tags)
    # A single run has nothing to resume, and must not discard what interrupted repeats have left.
    with working("run", request, resumes=request.repeats > 1) as work:
        scenario = work.scenario
        # What saving would refuse is refused before the run.
        check_choice(scenario.plant.signals, scenario.plant.sampling, scenario.steps, tags, request.start, request.stop)
        if request.realtime is not None:
            _announce_pace(scenario, request.realtime)
        result = runs.run(
            scenario, repeats=request.repeats, realtime=request.realtime, progress=work.progress, **work.spreading
        )
        result.save(
            work.folder, tags=tags, start=request.start, stop=request.stop, progress=work.progress, **work.drawing
        )
    present(result, work.folder, request.as_json)


@app.command()
@takes(*STUDYING, "workers", "scheduler", "formats", "no_plots")
def trial(
    request: Request,
    search: Annotated[bool, Option("--search", help="Also look for the worst plant, and the worst primary.")] = False,
    gate: Annotated[bool, Option("--gate", help="Exit with 3 unless it is a go and no search found a trip.")] = False,
) -> None:
    """Go or no-go: try a controller against today's, in every case and over many seeds.

    After an interrupt, the same command resumes.
    """
    from tepsim.api import trials

    with working("trial", request, resumes=True) as work:
        result = trials.trial(work.scenario, search=search, progress=work.progress, **work.spreading)
        result.save(work.folder, **work.drawing)
    present(result, work.folder, request.as_json)
    if gate and not result.passed:
        raise typer.Exit(_GATE_CLOSED)


@app.command()
@takes(*STUDYING, "workers", "scheduler", "formats", "no_plots")
def sweep(request: Request) -> None:
    """Estimate what a switch or guard costs at each of its settings.

    After an interrupt, the same command resumes.
    """
    from tepsim.api import sweeps

    with working("sweep", request, resumes=True) as work:
        result = sweeps.sweep(work.scenario, progress=work.progress, **work.spreading)
        result.save(work.folder, **work.drawing)
    present(result, work.folder, request.as_json)


@app.command()
@takes(*STUDYING, "no_plots")
def certify(request: Request) -> None:
    """State what each switch and guard guarantees, whatever its primary does."""
    from tepsim.api import guarantees

    with working("certify", request) as work:
        result = guarantees.certify(work.scenario, only_compared=request.compare is not None)
        result.save(work.folder, **work.drawing)
    present(result, work.folder, request.as_json)


@app.command()
@takes(*STUDYING, "workers", "formats", "no_plots")
def tune(
    request: Request,
    risk: Annotated[
        float | None, Option(metavar="CHANCE", help="Accepted chance per step of passing each limit. [default: 1e-6]")
    ] = None,
    loss: Annotated[
        float | None, Option(metavar="SHARE", help="Accepted rise in the primary's cost, such as 0.01 for 1 %.")
    ] = None,
) -> None:
    """Choose threshold and dwell from the plant's limits."""
    from tepsim.api import guarantees

    settings = list(request.settings or ())
    if risk is not None:
        settings.append(f"tune.risk={risk}")
    if loss is not None:
        settings.append(f"tune.loss={loss}")
    with working("tune", replace(request, settings=settings)) as work:
        result = guarantees.tune(work.scenario, workers=request.workers, progress=work.progress)
        result.save(work.folder, **work.drawing)
    present(result, work.folder, request.as_json)


@app.command()
@takes(*STUDYING, "formats", "no_plots")
def show(request: Request) -> None:
    """Check a scenario, print the model and gains it resolves to, and draw step responses."""
    from tepsim.api.scenarios import as_designed
    from tepsim.api.showing import save_description
    from tepsim.report.shared.terminal import Terminal
    from tepsim.report.show.printout import print_description
    from tepsim.studies.show.study import describe

    with chatter_to_stderr():
        loaded = as_designed(request.load())
        facts = describe(loaded)
    if request.as_json:
        print_json(facts)
    else:
        print_description(Terminal(), facts)
    plots = not request.no_plots
    # Checking a scenario must also work where nothing can be written.
    if (plots or loaded.plant.fit) and (request.out or os.access(".", os.W_OK)):
        folder = result_folder(request.out, loaded.name, "show")
        written = save_description(loaded, facts, folder, split(request.formats) or (), plots)
        if not request.as_json:
            Terminal().lines(f"{what}: {path}" for what, path in written.items())


@app.command()
def report(
    folders: Annotated[list[Path], Argument(metavar="FOLDER", help="One result folder, or several runs.")],
    out: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Where to write. [default: in place; for several, results/comparison/report]"),
    ] = None,
    tags: options.Tags = None,
    start: options.Start = None,
    stop: options.Stop = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
) -> None:
    """Redraw a saved result without simulating, or compare several."""
    from tepsim.api.saved import redraw

    default = folders[0] if len(folders) == 1 else Path("results", "comparison", "report")
    folder = out or default
    result = redraw(folders, folder, formats=split(formats) or (), tags=split(tags), start=start, stop=stop)
    present(result, folder, as_json)


app.command()(onto_plant.serve)
app.command()(onto_plant.live)
app.command()(onto_plant.export)


@app.command("list")
def list_shipped(as_json: options.Json = False) -> None:
    """List the shipped scenarios, plants and controllers."""
    from tepsim.report.shared.terminal import Terminal
    from tepsim.scenario.shipped import catalogue

    if as_json:
        print_json(catalogue())
    else:
        Terminal().catalogue(catalogue())


@app.command()
def init(
    folder: Annotated[Path, Argument(help="The new workbench. No file in it is overwritten.")],
    as_json: options.Json = False,
) -> None:
    """Copy the shipped files into a folder, to edit them."""
    from tepsim.report.shared.terminal import Terminal
    from tepsim.scenario.shipped import copy_workbench

    copies = copy_workbench(folder)
    if as_json:
        print_json({"files": [str(path) for path in copies]})
    else:
        Terminal().say(f"Copied {len(copies)} files to {folder}. In that folder, try: tepsim run bad-update")

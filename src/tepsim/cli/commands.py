"""The commands. Each imports what it needs when it runs, so that --help stays instant."""

import contextlib
import datetime
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from tepsim.cli import onto_plant, options
from tepsim.cli.options import load_scenario, split
from tepsim.cli.output import chatter_to_stderr, present, print_json, result_folder
from tepsim.core.version import __version__

if TYPE_CHECKING:
    from tepsim.api.saving import Saved
    from tepsim.scenario.build.scenario import Scenario

_Saved = TypeVar("_Saved", bound="Saved")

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


def _saved_study(
    command: str,
    load: Callable[[], "Scenario"],
    study: Callable[..., _Saved],
    out: Path | None,
    formats: list[str] | None,
    plots: bool,
) -> tuple[_Saved, Path]:
    """The result of a study that can resume, and its folder. Mistakes in the options are found before it starts."""
    from tepsim.execution.checkpoint import resumable
    from tepsim.report.shared.choices import check_formats
    from tepsim.report.shared.terminal import progress_bar

    with chatter_to_stderr(), progress_bar() as progress:
        scenario = load()
        folder = result_folder(out, scenario.name, command)
        suffixes = check_formats(split(formats) or ())
        with resumable(folder) as checkpoint:
            result = study(scenario, checkpoint=checkpoint, progress=progress)
            result.save(folder, plots=plots, formats=suffixes)
    return result, folder


@app.callback()
def tepsim(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Try an uncertified controller behind a guard or a safety switch before it touches a plant.

    Start with: tepsim run bad-update
    """


@app.command()
def run(
    scenario: options.ScenarioName,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    repeats: Annotated[int, typer.Option(metavar="N", help="Also sum up N noise realisations, with intervals.")] = 1,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    realtime: options.Realtime = None,
    tags: options.Tags = None,
    start: options.Start = None,
    stop: options.Stop = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """Compare controllers on one plant under the same noise.

    --workers and --scheduler spread the repeats. After an interrupt, the same command resumes them.
    """
    from tepsim.api import runs
    from tepsim.execution.checkpoint import resumable
    from tepsim.report.shared.choices import check_choice, check_formats
    from tepsim.report.shared.terminal import progress_bar

    suffixes = split(formats) or ()
    tags = split(tags)
    with chatter_to_stderr(), progress_bar() as progress:
        loaded = load_scenario(scenario, settings, compare, controllers, trust)
        folder = result_folder(out, loaded.name, "run")
        # What saving would refuse is refused before the run.
        check_formats(suffixes)
        check_choice(loaded.plant.signals, loaded.plant.sampling, loaded.steps, tags, start, stop)
        if realtime is not None:
            _announce_pace(loaded, realtime)
        # A single run has nothing to resume, and must not discard what interrupted repeats have left.
        with resumable(folder) if repeats > 1 else contextlib.nullcontext() as checkpoint:
            result = runs.run(
                loaded,
                repeats=repeats,
                workers=workers,
                scheduler=scheduler,
                checkpoint=checkpoint,
                realtime=realtime,
                progress=progress,
            )
            result.save(
                folder, plots=not no_plots, formats=suffixes, tags=tags, start=start, stop=stop, progress=progress
            )
    present(result, folder, as_json)


@app.command()
def trial(
    scenario: options.ScenarioName,
    search: Annotated[
        bool, typer.Option("--search", help="Also look for a primary that breaks the protection.")
    ] = False,
    gate: Annotated[
        bool, typer.Option("--gate", help="Exit with 3 unless it is a go and no search found a trip.")
    ] = False,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """Go or no-go: try a controller against today's, in every case and over many seeds.

    After an interrupt, the same command resumes.
    """
    from tepsim.api import trials

    load = partial(load_scenario, scenario, settings, compare, controllers, trust)
    study = partial(trials.trial, search=search, workers=workers, scheduler=scheduler)
    result, folder = _saved_study("trial", load, study, out, formats, plots=not no_plots)
    present(result, folder, as_json)
    if gate and not result.passed:
        raise typer.Exit(_GATE_CLOSED)


@app.command()
def sweep(
    scenario: options.ScenarioName,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """Estimate what a switch or guard costs at each of its settings.

    After an interrupt, the same command resumes.
    """
    from tepsim.api import sweeps

    load = partial(load_scenario, scenario, settings, compare, controllers, trust)
    study = partial(sweeps.sweep, workers=workers, scheduler=scheduler)
    result, folder = _saved_study("sweep", load, study, out, formats, plots=not no_plots)
    present(result, folder, as_json)


@app.command()
def certify(
    scenario: options.ScenarioName,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """State what each switch and guard guarantees, whatever its primary does."""
    from tepsim.api import guarantees

    with chatter_to_stderr():
        loaded = load_scenario(scenario, settings, compare, controllers, trust)
        folder = result_folder(out, loaded.name, "certify")
        result = guarantees.certify(loaded, only_compared=compare is not None)
        result.save(folder, plots=not no_plots)
    present(result, folder, as_json)


@app.command()
def tune(
    scenario: options.ScenarioName,
    risk: Annotated[
        float | None,
        typer.Option(metavar="CHANCE", help="Accepted chance per step of passing each limit. [default: 1e-6]"),
    ] = None,
    loss: Annotated[
        float | None, typer.Option(metavar="SHARE", help="Accepted rise in the primary's cost, such as 0.01 for 1 %.")
    ] = None,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    workers: options.Workers = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """Choose threshold and dwell from the plant's limits."""
    from tepsim.api import guarantees
    from tepsim.report.shared.choices import check_formats
    from tepsim.report.shared.terminal import progress_bar

    settings = list(settings or ())
    if risk is not None:
        settings.append(f"tune.risk={risk}")
    if loss is not None:
        settings.append(f"tune.loss={loss}")
    with chatter_to_stderr(), progress_bar() as progress:
        loaded = load_scenario(scenario, settings, compare, controllers, trust)
        folder = result_folder(out, loaded.name, "tune")
        suffixes = check_formats(split(formats) or ())
        result = guarantees.tune(loaded, workers=workers, progress=progress)
        result.save(folder, plots=not no_plots, formats=suffixes)
    present(result, folder, as_json)


@app.command()
def show(
    scenario: options.ScenarioName,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    formats: options.Formats = None,
    as_json: options.Json = False,
    no_plots: options.NoPlots = False,
    trust: options.Trust = False,
) -> None:
    """Check a scenario, print the model and gains it resolves to, and draw step responses."""
    from tepsim.api.scenarios import as_designed
    from tepsim.api.showing import save_description
    from tepsim.report.shared.terminal import Terminal
    from tepsim.report.show.printout import print_description
    from tepsim.studies.show.study import describe

    with chatter_to_stderr():
        loaded = as_designed(load_scenario(scenario, settings, compare, controllers, trust))
        facts = describe(loaded)
    if as_json:
        print_json(facts)
    else:
        print_description(Terminal(), facts)
    # Checking a scenario must also work where nothing can be written.
    if (not no_plots or loaded.plant.fit) and (out or os.access(".", os.W_OK)):
        folder = result_folder(out, loaded.name, "show")
        written = save_description(loaded, facts, folder, split(formats) or (), plots=not no_plots)
        if not as_json:
            Terminal().lines(f"{what}: {path}" for what, path in written.items())


@app.command()
def report(
    folders: Annotated[list[Path], typer.Argument(metavar="FOLDER", help="One result folder, or several runs.")],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER",
            help="Where to write. [default: in place; for several, results/comparison/report]",
        ),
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
    folder: Annotated[Path, typer.Argument(help="The new workbench. No file in it is overwritten.")],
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

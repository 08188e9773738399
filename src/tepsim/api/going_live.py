"""What `tepsim live` does."""

import contextlib
import datetime
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from tepsim.api.runs import Result
from tepsim.api.stopping import stop_request
from tepsim.controllers.as_logged import AS_LOGGED
from tepsim.core.errors import InputError, TepsimError, listed
from tepsim.cosim.recording import Ending
from tepsim.files.writing.folder import replacing
from tepsim.files.writing.formats import json_text, plain
from tepsim.links.live.field import Field
from tepsim.links.live.node_map import NodeMap, check_table, place_of
from tepsim.links.live.pilot import Pilot
from tepsim.links.live.sampler import Sampler
from tepsim.links.live.session import Session
from tepsim.links.opcua.client import Connection, Disconnected, Endpoint
from tepsim.results.live.reading import EmptyRecord, read_live_record
from tepsim.results.live.writing import LiveLayout, LiveWriter, file_of, first_summary, write_header
from tepsim.results.run.record import Live
from tepsim.results.shared.provenance import SUMMARY_FILE, Provenance
from tepsim.scenario.build.scenario import Scenario
from tepsim.scenario.kinds.protection.base import ProtectionPlan
from tepsim.scenario.protections import chosen_protection, protections_of
from tepsim.studies.design import design_of


@dataclass(frozen=True)
class Wishes:
    """`factor` paces a plant that is not served by tepsim. Without `forever`, it ends with the scenario's duration."""

    writes: bool
    forever: bool
    factor: float | None
    plots: bool


@dataclass(frozen=True, eq=False)
class LiveOutcome:
    """`result` is None if no measurement could be read."""

    result: Result | None
    summary: dict[str, Any]
    was_interrupted: bool


def go_live(
    scenario: Scenario, endpoint: Endpoint, wishes: Wishes, folder: Path, say: Callable[[str], None]
) -> LiveOutcome:
    """Run the scenario's protection against the server, and record it in `folder` as it goes.

    Raises `InputError`, before anything is written to the server, for whatever does not fit.
    """
    name, plan = _checked_protection(scenario)
    provenance = Provenance.of(scenario)
    design = design_of(scenario, name)
    with contextlib.ExitStack() as stack:
        pilot = Pilot(scenario, name, plan, wishes.writes)
        stack.callback(pilot.protection.close)
        connection = stack.enter_context(contextlib.closing(Connection(endpoint)))
        field = Field(scenario, name, connection, wishes.writes)
        try:
            field.connect()
        except Disconnected as error:
            raise TepsimError(f"cannot reach {endpoint.url}: {error}") from None
        stop = stack.enter_context(stop_request())
        sampler = Sampler(field, scenario.plant, wishes.factor, stop, say)

        notes = (*provenance.notes, *_cautions(scenario, name, field.nodes))
        provenance = replace(provenance, notes=notes, noise="as measured")
        started = datetime.datetime.now(datetime.UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
        layout = LiveLayout.of(scenario.plant.signals, plan.kind.name, field.nodes.readings, field.nodes.applied)
        summary = first_summary(scenario, provenance, Live(name, endpoint.url, started, wishes.writes), design, layout)
        with replacing(folder) as staging:
            provenance.write(staging, summary)
            write_header(staging / file_of(name), layout)
        writer = stack.enter_context(contextlib.closing(LiveWriter(folder / file_of(name), layout, scenario)))

        verb = "Controlling" if wishes.writes else "Only watching (--write would control)"
        say(f"{verb} {endpoint.url} with {name}, a sample every {sampler.period:g} s. The record is in {folder}.")
        for note in notes:
            say(f"Note: {note}")
        session = Session(field, sampler, pilot, writer, scenario.plant.sampling, wishes.writes, say)
        ending = session.run(None if wishes.forever else scenario.steps)
    summary["notes"] += pilot.protection.remarks
    result = _finish(folder, summary, ending, wishes.plots)
    return LiveOutcome(result, summary, stop.is_set())


def _checked_protection(scenario: Scenario) -> tuple[str, ProtectionPlan]:
    check_table(scenario)
    name, plan = chosen_protection(
        scenario, scenario.live.controller or _tried(scenario), place_of(scenario, "controller")
    )
    top = scenario.origin.document.top
    if any(each.mode for each in scenario.experiment.disturbances):
        raise top.at("modes").error(
            "tepsim cannot know when a live plant changes its mode. Use a scenario for one mode."
        )
    if scenario.controllers.is_timed(name):
        raise scenario.controllers.entries[name].section.place.error(
            "a live protection acts at every sample. Give its period, delay or loss to its primary."
        )
    if any(scenario.controllers.entries[part].kind == AS_LOGGED for part in scenario.controllers.within(name)):
        raise InputError(f"{name!r} plays the inputs of a log, which a live plant does not have")
    return name, plan


def _tried(scenario: Scenario) -> str | None:
    """The protection that the scenario's trial is about, unless the comparison leaves it out."""
    name = scenario.trial.controller
    return name if name in scenario.compare and name in protections_of(scenario) else None


def _cautions(scenario: Scenario, name: str, nodes: NodeMap) -> list[str]:
    """Where a live session differs from what the scenario says."""
    signals = scenario.plant.signals
    experiment = scenario.experiment
    notes = []
    scheduled = [signals.outputs[index].tag for index in experiment.given_setpoints if index not in nodes.setpoints]
    if scheduled:
        notes.append(f"The set points of {listed(scheduled)} follow the scenario's times, counted from this start.")
    unread = [index for index in range(len(signals.readable)) if index not in nodes.readings]
    uncounted = [signals.readable[index].tag for index in unread if scenario.cost.weighs(index)]
    if uncounted:
        notes.append(f"The server lacks {listed(uncounted)}, so the recorded cost leaves that out.")
    unwatched = [signals.readable[index].tag for index in unread if signals.readable[index].limits]
    if unwatched:
        notes.append(f"The server lacks {listed(unwatched)}, so the record cannot show a limit passed there.")
    if any(map(scenario.controllers.is_timed, scenario.controllers.within(name))):
        notes.append("A controller's period, delay and loss apply here too, on top of the real ones.")
    return notes


def _finish(folder: Path, summary: dict[str, Any], ending: Ending | None, plots: bool) -> Result | None:
    """Add the figures of a run to `summary`, and write that and the report beside the record."""
    summary["record"]["ending"] = plain(asdict(ending)) if ending else None
    try:
        result = Result(**vars(read_live_record(folder, summary)))
    except EmptyRecord:
        result = None
    with replacing(folder, keep_old=True) as staging:
        if result:
            summary |= result.summary() | {"command": "live"}
            for figures in summary["controllers"].values():
                figures["file"] = summary["record"]["file"]
            if plots:
                result._draw(staging, (), None, None, None)
        (staging / SUMMARY_FILE).write_text(json_text(summary), encoding="utf-8")
    return result

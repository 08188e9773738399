"""From valid tables to a `Scenario`."""

from dataclasses import replace

from tepsim.core import limits
from tepsim.core.errors import counted
from tepsim.plant.base import Plant
from tepsim.scenario.build import doubts
from tepsim.scenario.build.controllers import build_entries, cautions, check_controllers, unused_costs
from tepsim.scenario.build.replay import check_on_replay, check_situation, replaying
from tepsim.scenario.build.replay_log import read_replay
from tepsim.scenario.build.scenario import Origin, Scenario
from tepsim.scenario.build.situation import build_cost, build_experiment, build_plant
from tepsim.scenario.build.timeline import run_length
from tepsim.scenario.build.trust import checked_against, off_target
from tepsim.scenario.kinds.base import Context, LoopContext
from tepsim.scenario.kinds.plants.identified import noise_table
from tepsim.scenario.plans import ControllerSet
from tepsim.scenario.tables.data_files import Reader
from tepsim.scenario.tables.positions import index_at
from tepsim.scenario.tables.section import Document, Section
from tepsim.scenario.validate.stage import ValidControllers, ValidScenario


def build(valid: ValidScenario, trusted: bool) -> Scenario:
    """Reads the data files and makes the objects. `trusted` lets the tables run code that they name.

    Raises `InputError` for what does not fit the plant: a shape, a tag, a time, a fallback that does not stabilise it.
    """
    without_controllers = build_situation(valid, Reader(), trusted)
    return rebuild_controllers(without_controllers, without_controllers.origin.document, valid.controllers)


def build_situation(valid: ValidScenario, reader: Reader, trusted: bool, plant: Plant | None = None) -> Scenario:
    """The scenario without its controllers. `plant` is the plant, if that is built already."""
    notes: list[str] = []
    plant = plant or build_plant(valid, reader, notes, trusted)
    valid = _with_fitted_noise(valid, plant)
    document = valid.document
    replay = None
    if valid.plant.replays:
        if valid.top.modes:
            raise document.top.at("modes").error("a replay has the log's own modes, and cannot change them")
        with document.plant.at("replay").blame():
            _ = plant.linear_model
        replay = read_replay(plant, Context(document.plant, reader, notes))
        if not plant.fit and valid.plant.doubts is None:
            plant = checked_against(plant, replay, notes)
    steps = run_length(valid, plant.sampling, notes, len(replay.inputs) - 1 if replay else None)
    cost = build_cost(valid.cost, document.cost, plant, reader)
    context = LoopContext(section=document.top, reader=reader, notes=notes, plant=plant, cost=cost, steps=steps)
    experiment = build_experiment(valid, context)
    notes += doubts.about_files([document.top, document.plant]) + reader.take_notes()
    notes += doubts.about_situation(experiment, cost, document.cost)
    faced = experiment
    if replay:
        offsets = off_target(plant, replay, cost, experiment)
        notes += [doubt.text for doubt in offsets]
        if offsets:
            plant = replace(plant, doubts=(*offsets, *plant.doubts))
            cost = replace(cost, plant=plant)
            experiment = replace(experiment, plant=plant)
        notes += check_situation(experiment, cost, replay, document)
        faced = replaying(experiment, plant, replay.only(range(steps + 1)))
    return Scenario(
        name=document.name,
        title=valid.top.title or document.name,
        description=valid.top.description,
        compare=(),
        notes=(),
        tags=_report_tags(valid, plant),
        experiment=faced,
        cost=cost,
        roster=ControllerSet(experiment, cost, {}),
        sweep=valid.sweep,
        tune=valid.top.tune,
        origin=Origin(document=document, reader=reader, notes=notes, trusted=trusted),
        trial=valid.top.trial,
        live=valid.top.live,
    )


def _with_fitted_noise(valid: ValidScenario, plant: Plant) -> ValidScenario:
    """A model that was fitted to a log has that log's noise, unless the scenario gives a size of its own."""
    typed = valid.document.noise
    if not plant.fit or typed.values.keys() & {"covariance", "inputs", "outputs", "measurement", "file"}:
        return valid
    fitted = noise_table(plant.fit, plant.signals)
    section = typed.over(Section(fitted, typed.place))
    return replace(valid, document=replace(valid.document, noise=section), noise=valid.noise.model_copy(update=fitted))


def rebuild_controllers(scenario: Scenario, document: Document, valid: ValidControllers) -> Scenario:
    """`scenario` with the controllers `valid`, which come from `document`, in place of its own."""
    origin = scenario.origin
    context = LoopContext(
        section=document.controllers,
        reader=origin.reader,
        notes=list(origin.notes),
        plant=scenario.controllers.plant,
        cost=scenario.cost,
        steps=scenario.steps,
        experiment=scenario.controllers.experiment,
        trusted=origin.trusted,
        replay=scenario.experiment.replay,
    )
    controllers = replace(scenario.controllers, entries=build_entries(valid, context))
    check_controllers(controllers, context.notes)
    context.notes.extend(unused_costs(valid, document.cost))
    context.notes.extend(cautions(controllers, valid.compare))
    context.notes.extend(doubts.about_files(entry.section for entry in controllers.entries.values()))
    context.notes.extend(origin.reader.take_notes())
    context.notes.extend(doubts.about_controllers(controllers, valid))
    if context.replay:
        context.notes.extend(check_on_replay(controllers, valid.compare, context.replay))
    check_recorded_size(scenario, len(valid.compare), document.top)
    return replace(
        scenario,
        compare=valid.compare,
        notes=tuple(dict.fromkeys(context.notes)),
        roster=controllers,
        origin=replace(origin, document=document),
    )


def _report_tags(valid: ValidScenario, plant: Plant) -> tuple[str, ...]:
    tags = tuple(valid.top.report.tags or ())
    for tag in tags:
        index_at(valid.document.top.at("report", "tags"), tag, plant.signals.all, "tag")
    return tags


def check_recorded_size(scenario: Scenario, controllers: int, top: Section) -> None:
    """Raises `InputError` if the runs of so many controllers would not fit in memory."""
    signals = len(scenario.plant.signals.all)
    values = scenario.steps * signals * controllers
    if values > limits.RECORDED_VALUES:
        raise top.at("steps" if "steps" in top.values else "duration").error(
            f"{scenario.steps:,} steps of {signals} signals under {counted(controllers, 'controller')} would record "
            f"{values:,} values, and the limit is {limits.RECORDED_VALUES:,}. Use fewer steps or controllers."
        )

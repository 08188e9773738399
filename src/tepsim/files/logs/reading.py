"""A log as rows at the plant's sample time, and the same with its short gaps filled."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tepsim.core.arrays import Flags, Indices, Matrix, Vector
from tepsim.core.errors import InputError, listed
from tepsim.core.times import Sampling
from tepsim.files.arrays.variables import Variables
from tepsim.files.logs.aligning import Aligned, Timed, on_one_origin, paired, resampled
from tepsim.files.logs.clock import LogClock, may_name_clock, runs_steadily
from tepsim.files.logs.parts import Part, column_of_tags, find_parts
from tepsim.files.logs.spacing import Timeline, as_guessed, timeline_of
from tepsim.files.logs.tagged import tagged_variables
from tepsim.files.logs.values import TraceReader
from tepsim.files.matrices import data_columns, order_by_labels, refuse_numbered_header
from tepsim.files.options import Options, in_quotes, setting
from tepsim.files.tables.labels import as_tags, check_mapping, locate
from tepsim.files.tables.sheet import Sheet, with_names

# In samples: few enough for any number of gaps to add up in 64 bits.
_LONGEST_GAP = 1e10


@dataclass(frozen=True, eq=False)
class Log:
    """The samples at which every tag is good, oldest first. `values` is samples x tags, scaled to the plant's units.

    `steps` counts the samples from the first, and jumps at a gap. `offsets` complete the change of units: they are to
    be added to a tag unless it was logged as a deviation. `dates` has each row's seconds since 1970, on the wall clock
    of the first row, if the log has dates.
    """

    values: Matrix
    steps: Indices
    offsets: Vector
    dates: Vector | None

    def stretches(self) -> list[Matrix]:
        """The runs of consecutive samples."""
        cuts = [0, *(np.flatnonzero(np.diff(self.steps) > 1) + 1).tolist(), len(self.values)]
        return [self.values[start:end] for start, end in itertools.pairwise(cuts)]


def bare_sheet(name: str, array: Matrix, tags: Sequence[str]) -> Sheet:
    """An array of samples x tags as a table without headings. One tag's samples may also be flat, or one row."""
    if array.ndim > 2 or not array.size:
        raise InputError(f"{name} has the shape {array.shape}, need a row for each sample and a column for each tag")
    values = array if array.ndim == 2 else array.reshape(-1, 1)
    if len(values) == len(tags) == 1:
        values = values.T
    return Sheet(name, values, lines=np.arange(1, max(values.shape) + 1))


def log_sheet(content: Sheet | Variables, options: Options, tags: Sequence[str]) -> Sheet:
    """The log in a file as a table: its own, or its variables that are named after the tags, or one array."""
    if isinstance(content, Sheet):
        refuse_numbered_header(content, options)
        return with_names(content, options)
    sheet = tagged_variables(content, options, tags)
    if sheet is None:
        name = content.choose(options.variable)
        sheet = bare_sheet(content.label(name), content.numbers(name), tags)
    return with_names(sheet, options)


def series_sheet(content: Sheet | Variables, options: Options, tags: Sequence[str], notes: list[str]) -> Sheet | None:
    """As `log_sheet`, where columns under other labels are taken in order. None if the rows are not the samples."""
    is_array = isinstance(content, Variables) and not options.columns and not tagged_variables(content, options, tags)
    if is_array:
        return None
    sheet = log_sheet(content, options, tags)
    header = sheet.header(tags)
    if options.columns or locate(tags, header) or column_of_tags(sheet, options, tags) is not None:
        return sheet
    columns = [column for column in data_columns(sheet, header) if options.time not in (column + 1, header[column])]
    if len(columns) > len(tags):
        columns = [column for column in columns if not may_name_clock(header[column])]
    has_tags_down = any(locate(tags, sheet.column_text(column)[: len(tags)]) for column in sheet.texts)
    if len(columns) != len(tags) or has_tags_down:
        return None
    labels = [header[column] for column in columns]
    order = order_by_labels(labels, tags, sheet.name, notes) or range(len(tags))
    tag_at = {columns[at]: tag for at, tag in zip(order, tags, strict=True)}
    names = [tag_at.get(column, label) for column, label in enumerate(header)]
    return with_names(sheet, replace(options, columns=names))


def labels_in(sheet: Sheet, options: Options, tags: Sequence[str]) -> list[str]:
    """What the log calls its signals, in its header or its column of tags, with the setting `columns` applied."""
    header = sheet.header([*tags, *options.labels])
    column = None if len(locate(tags, header)) > 1 else column_of_tags(sheet, options, tags)
    labels = header if column is None else sheet.labels_down(column)
    check_mapping(labels, options, tags, sheet.name)
    return as_tags(labels, options, tags)


def read_log(
    sheet: Sheet,
    options: Options,
    units: Mapping[str, str],
    sampling: Sampling,
    notes: list[str],
    keep_holes: bool = False,
) -> Log:
    """The tags that are the keys of `units`, which has the plant's unit for each. `notes` is told what was assumed.

    A bad sample or a gap in time raises `InputError`, unless `options.gaps` is "skip". With `keep_holes`, a row
    in which only some tags are bad then stays, with NaN for those.
    """
    tags = list(units)
    skip = options.gaps == "skip"
    reader = TraceReader(sheet, options, units, notes)
    found: dict[str, Timed] = {}
    for part in find_parts(sheet, options, tags):
        traces = {tag: reader.read(part, tag) for tag in part.columns}
        timeline = _timeline(part, options, sampling, notes)
        found |= {tag: (timeline, trace) for tag, trace in traces.items()}
    if options.good and not reader.ratings:
        raise InputError(f"{sheet.name} has no column such as Quality or Status for these tags", key="good")
    timed = on_one_origin({tag: found[tag] for tag in tags})
    aligned = resampled(timed, options.resample, skip, notes) if options.resample else paired(timed, skip, notes)
    offsets = np.array([trace.offset for _, trace in timed.values()])
    log = _good_rows(aligned, offsets, timed[tags[0]][0], keep_holes)
    if not len(log.values):
        raise InputError(f"{sheet.name} has no row with a number for every one of {listed(tags)}")
    return log


def _timeline(part: Part, options: Options, sampling: Sampling, notes: list[str]) -> Timeline:
    """Without a clock, the rows count as consecutive."""
    sheet = part.sheet
    has_times = part.clock is not None and bool(part.clock.scales)
    for key in ("resample", "time_unit"):
        if getattr(options, key) and not has_times:
            raise InputError(f'this needs a clock. Name its column in {sheet.name}, as in time = "Time"', key=key)
    if not has_times and options.time is None:
        notes.extend(_steady_columns(part))
    clock = part.clock or LogClock(0, np.arange(len(sheet.values), dtype=float), scales=())
    timeline = timeline_of(sheet, clock, sampling, options.gaps == "skip")
    return as_guessed(timeline, notes) if clock.guessed else timeline


def _steady_columns(part: Part) -> list[str]:
    """A note on each column that runs as a clock would, and was not taken for one."""
    unnamed = [column for column in part.columns.values() if not part.sheet.headings and column == 0]
    notes = []
    for column in [*unnamed, *part.others]:
        values = part.sheet.values[:, column]
        counts_rows = not part.header[column] and column not in unnamed and (np.diff(values) == 1).all()
        if (part.clock and column == part.clock.column) or counts_rows or not runs_steadily(values):
            continue
        name = in_quotes(part.header[column]) if part.header[column] else str(column + 1)
        notes.append(
            f"In {part.sheet.name}, the column {name} runs steadily, from {values[0]:.15g} to {values[-1]:.15g}, "
            "but was not taken as the clock: the rows count as one sample apart. If it is the clock, write "
            f"{setting(f'time = {name}')}; if not, time = false."
        )
    return notes


def _good_rows(aligned: Aligned, offsets: Vector, timeline: Timeline, keep_holes: bool) -> Log:
    times = aligned.times
    after_gap = np.flatnonzero(~aligned.follows) + 1
    steps = np.ones(len(times), np.intp)
    steps[after_gap] = np.rint(times[after_gap] - times[after_gap - 1]).clip(2, _LONGEST_GAP)
    np.cumsum(steps, out=steps)
    values = np.array(aligned.columns).T
    good = ~np.isnan(values).all(axis=1) if keep_holes else ~np.isnan(values).any(axis=1)
    if not good.all():
        values = values[good]
        steps = steps[good]
        times = times[good]
    steps -= steps[:1].sum()
    if timeline.origin is None:
        return Log(values, steps, offsets, None)
    return Log(values, steps, offsets, timeline.origin + timeline.clock.zone + times * timeline.sampling.seconds)


@dataclass(frozen=True, eq=False)
class Bridged:
    """Stretches of consecutive samples, end to end. `values` is samples x tags, and each begins at one of `starts`.

    `filled` marks the rows in which some value was made up. `left_out` counts the log's rows that are in no stretch.
    """

    values: Matrix
    starts: Indices
    filled: Flags
    dates: Vector | None
    left_out: int


def bridged(log: Log, held: Flags, longest: int, shortest_stretch: int) -> Bridged:
    """`log` with each gap of up to `longest` samples filled. The tags `held` keep their value; others follow a line."""
    # A long gap needs only to stay too long, however long it is.
    places = np.append(0, np.cumsum(np.diff(log.steps).clip(max=longest + 2)))
    rows = np.arange(places[-1] + 1)
    values = np.empty((len(rows), len(held)))
    usable = np.ones(len(rows), bool)
    filled = np.zeros(len(rows), bool)
    for column, logged in enumerate(log.values.T):
        is_known = np.isfinite(logged)
        known = places[is_known]
        if len(known) == len(rows):
            values[:, column] = logged
            continue
        before = (np.searchsorted(known, rows, side="right") - 1).clip(min=0)
        after = np.searchsorted(known, rows).clip(max=len(known) - 1)
        usable &= (known[before] <= rows) & (rows <= known[after]) & (known[after] - known[before] <= longest + 1)
        filled |= known[before] != rows
        values[:, column] = logged[is_known][before] if held[column] else np.interp(rows, known, logged[is_known])

    edges = np.flatnonzero(np.diff(usable, prepend=False, append=False)).reshape(-1, 2)
    lengths = edges[:, 1] - edges[:, 0]
    for first, end in edges[lengths < shortest_stretch]:
        usable[first:end] = False
    lengths = lengths[lengths >= shortest_stretch]
    return Bridged(
        values=values if usable.all() else values[usable],
        starts=np.cumsum(lengths) - lengths,
        filled=filled[usable],
        dates=None if log.dates is None else np.interp(rows[usable], places, log.dates),
        left_out=int((~usable[places]).sum()),
    )

"""Saved results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tepsim.api.guarantees import Certificate, Tuning
from tepsim.api.runs import Result, Time
from tepsim.api.scenarios import PathLike
from tepsim.api.sweeps import Sweep
from tepsim.api.trials import Trial
from tepsim.core.errors import InputError
from tepsim.files.writing.folder import replacing
from tepsim.results.live.reading import read_live_record
from tepsim.results.run.files import read_run
from tepsim.results.run.record import RunRecord
from tepsim.results.run.side_by_side import side_by_side
from tepsim.results.shared.provenance import SUMMARY_FILE
from tepsim.results.shared.reading import opened, read_provenance, rebuilt
from tepsim.results.sweep import Point
from tepsim.results.trial.files import read_trial

AnyResult = Result | Sweep | Certificate | Tuning | Trial

# By command: the results that their summary holds whole.
_SUMMARISED: dict[str, type[Sweep | Certificate | Tuning]] = {"sweep": Sweep, "certify": Certificate, "tune": Tuning}


def load_result(folder: PathLike, *others: PathLike) -> AnyResult:
    """Open a result folder without simulating. Given several runs, it sets their controllers side by side.

    Raises `InputError` if a folder holds no readable result, or if one of several holds no run.
    """
    if others:
        folders = [Path(each) for each in (folder, *others)]
        record = side_by_side(folders, [_open_run(each) for each in folders])
        return Result(**vars(record))
    folder = Path(folder)
    with opened(folder) as summary:
        if summary["command"] in _SUMMARISED:
            return _from_summary(folder, summary)
        if summary["command"] == "trial":
            return Trial(**vars(read_trial(folder, summary)))
        return Result(**vars(_read_run(folder, summary)))


def redraw(
    folders: Sequence[Path],
    out: Path,
    *,
    formats: Sequence[str],
    tags: Sequence[str] | None,
    start: Time,
    stop: Time,
) -> AnyResult:
    """Draw the figures and report of saved results into `out`. If that is the result's folder, its data stays."""
    result = load_result(*folders)
    in_place = any(out.resolve() == folder.resolve() for folder in folders)
    holds_another = len(folders) > 1 if in_place else (out / SUMMARY_FILE).exists()
    if holds_another:
        raise InputError(f"{out} holds another result, which would be lost; choose a new folder with --out")
    with replacing(out, keep_old=in_place) as staging:
        if isinstance(result, Result):
            result._draw(staging, formats, tags, start, stop)
        elif tags or start or stop:
            raise InputError("tags and a time window apply to a run, and this result has no trends of its own")
        else:
            result._draw(staging, formats)
    return result


def _from_summary(folder: Path, summary: dict[str, Any]) -> Sweep | Certificate | Tuning:
    given: dict[str, Any] = {"provenance": read_provenance(folder, summary)}
    if "points" in summary:
        given["points"] = tuple(map(Point.from_row, summary["points"]))
    return rebuilt(_SUMMARISED[summary["command"]], summary, **given)


def _open_run(folder: Path) -> RunRecord:
    with opened(folder) as summary:
        return _read_run(folder, summary)


def _read_run(folder: Path, summary: dict[str, Any]) -> RunRecord:
    if summary["command"] == "live":
        return read_live_record(folder, summary)
    if summary["command"] != "run":
        raise InputError(f"{folder} holds a result of `tepsim {summary['command']}`, need one of `tepsim run`")
    return read_run(folder, summary)

"""Saved results."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.api.guarantees import Certificate, Tuning
from tepsim.api.runs import Result, Time
from tepsim.api.scenarios import PathLike
from tepsim.api.sweeps import Sweep
from tepsim.core.errors import InputError
from tepsim.files.folder import replacing
from tepsim.results.provenance import SUMMARY_FILE
from tepsim.results.reading import opened, read_provenance, read_run, rebuilt
from tepsim.results.side_by_side import side_by_side
from tepsim.results.sweep import Point

_STUDIES: dict[str, type[Sweep | Certificate | Tuning]] = {"sweep": Sweep, "certify": Certificate, "tune": Tuning}


def load_result(folder: PathLike, *others: PathLike) -> Result | Sweep | Certificate | Tuning:
    """Open a result folder without simulating. Given several runs, it sets their controllers side by side."""
    folders = [Path(each) for each in (folder, *others)]
    records = []
    for each in folders:
        with opened(each) as summary:
            if summary["command"] in _STUDIES and not others:
                points = (
                    {"points": tuple(Point.from_row(point) for point in summary["points"])}
                    if "points" in summary
                    else {}
                )
                return rebuilt(
                    _STUDIES[summary["command"]], summary, provenance=read_provenance(each, summary), **points
                )
            if summary["command"] != "run":
                raise InputError(f"{each} holds a result of `tepsim {summary['command']}`, need one of `tepsim run`")
            records.append(read_run(each, summary))
    return Result(**vars(side_by_side(folders, records) if others else records[0]))


def redraw(
    folders: Sequence[Path],
    out: Path,
    formats: Sequence[str],
    tags: Sequence[str] | None,
    start: Time,
    stop: Time,
) -> Result | Sweep | Certificate | Tuning:
    """Draw the figures and report of saved results into `out`. If that is the result's folder, its data stays."""
    result = load_result(*folders)
    in_place = any(out.resolve() == folder.resolve() for folder in folders)
    if (in_place and len(folders) > 1) or (not in_place and (out / SUMMARY_FILE).exists()):
        raise InputError(f"{out} holds another result, which would be lost; choose a new folder with --out")
    with replacing(out, keep_old=in_place) as staging:
        if isinstance(result, Result):
            result._draw(staging, formats, tags, start, stop)
        elif tags or start or stop:
            raise InputError("tags and a time window apply to a run, and this result has no trends")
        else:
            result._draw(staging, formats)
    return result

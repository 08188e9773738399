"""Saved results."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tepsim.api.guarantees import Certificate, Tuning
from tepsim.api.runs import Result, Time
from tepsim.api.scenarios import PathLike
from tepsim.api.sweeps import Sweep
from tepsim.api.trials import Trial
from tepsim.core.errors import InputError
from tepsim.files.writing.folder import replacing
from tepsim.results.certify import CertificateRecord
from tepsim.results.live.reading import read_live_record
from tepsim.results.run.files import read_run
from tepsim.results.run.record import RunRecord
from tepsim.results.run.side_by_side import side_by_side
from tepsim.results.shared.provenance import SUMMARY_FILE
from tepsim.results.shared.reading import opened, read_record
from tepsim.results.sweep.files import read_sweep
from tepsim.results.trial.files import read_trial
from tepsim.results.tune import read_tuning

AnyResult = Result | Sweep | Certificate | Tuning | Trial

# By command, but for those that are read as a run: the public class, and the function that reads its record.
_READERS: dict[str, tuple[type[AnyResult], Callable[[Path, Mapping[str, Any]], object]]] = {
    "trial": (Trial, read_trial),
    "sweep": (Sweep, read_sweep),
    "certify": (Certificate, partial(read_record, CertificateRecord)),
    "tune": (Tuning, read_tuning),
}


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
        kind, read = _READERS.get(summary["command"], (Result, _read_run))
        return kind(**vars(read(folder, summary)))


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


def _open_run(folder: Path) -> RunRecord:
    with opened(folder) as summary:
        return _read_run(folder, summary)


def _read_run(folder: Path, summary: Mapping[str, Any]) -> RunRecord:
    if summary["command"] == "live":
        return read_live_record(folder, summary)
    if summary["command"] != "run":
        raise InputError(f"{folder} holds a result of `tepsim {summary['command']}`, need one of `tepsim run`")
    return read_run(folder, summary)

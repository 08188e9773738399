"""Render a self-contained HTML page."""

from pathlib import Path
from typing import Any

import jinja2

from tepsim.core import phrases
from tepsim.report.shared.certificate import certificate_heading
from tepsim.results.provenance import Provenance
from tepsim.scenario.snapshot import SCENARIO_FILE

_REPORT_FILE = "report.html"
_LONGEST_LISTING = 40_000


def write_page(folder: Path, template: str, provenance: Provenance, **content: Any) -> None:
    """Write report.html into `folder`. `template` is a path within tepsim/report, and `content` its variables.

    Every template needs `verdict` and `notes`. All text is escaped.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tepsim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": phrases.number, "percent": phrases.percent}
    environment.globals["certificate_heading"] = certificate_heading
    listings = {name: _listing(text) for name, text in provenance.files.items() if Path(name).name == SCENARIO_FILE}
    page = environment.get_template(template).render(provenance=provenance, listings=listings, **content)
    (folder / _REPORT_FILE).write_text(page, encoding="utf-8", errors="replace")


def _listing(content: bytes) -> str:
    text = content[:_LONGEST_LISTING].decode(errors="replace")
    if len(content) > _LONGEST_LISTING:
        text += "\n… (the file has the rest)"
    return text

"""Render a self-contained HTML page."""

from pathlib import Path
from typing import Any

import jinja2

from tepsim.core import phrases
from tepsim.results.provenance import Provenance
from tepsim.scenario.snapshot import SCENARIO_FILE

REPORT_FILE = "report.html"
_LONGEST_LISTING = 40_000


def write_page(folder: Path, template: str, provenance: Provenance, **content: Any) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tepsim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": phrases.number, "percent": phrases.percent}
    listings = {
        name: text[:_LONGEST_LISTING].decode(errors="replace")
        + "\n… (the file has the rest)" * (len(text) > _LONGEST_LISTING)
        for name, text in provenance.files.items()
        if Path(name).name == SCENARIO_FILE
    }
    page = environment.get_template(template).render(provenance=provenance, listings=listings, **content)
    (folder / REPORT_FILE).write_text(page, encoding="utf-8", errors="replace")

"""Render a self-contained HTML page."""

import base64
import hashlib
from pathlib import Path
from typing import Any

import jinja2

from tepsim.core.phrases import number
from tepsim.results.certify import certificate_heading
from tepsim.results.shared.provenance import Provenance
from tepsim.scenario.snapshot import SCENARIO_FILE

_REPORT_FILE = "report.html"
_LONGEST_LISTING = 40_000
_MOST_LISTINGS = 5


def write_page(folder: Path, template: str, provenance: Provenance, script: str = "", **content: Any) -> None:
    """Write report.html into `folder`. `template` is a path within tepsim/report, and `content` its variables.

    Every template needs `verdict`, and shows the provenance's `notes` unless it is given others. All text is escaped,
    and the browser runs no code but `script`.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("tepsim.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = number
    environment.globals["certificate_heading"] = certificate_heading
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    content.setdefault("notes", provenance.notes)
    scenarios = [name for name in provenance.files if Path(name).name == SCENARIO_FILE]
    listings = {name: _listing(provenance.files[name]) for name in scenarios[:_MOST_LISTINGS]}
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    page = environment.get_template(template).render(
        provenance=provenance, listings=listings, script=script, script_digest=digest, **content
    )
    (folder / _REPORT_FILE).write_text(page, encoding="utf-8", errors="replace", newline="")


def _listing(content: bytes) -> str:
    text = content[:_LONGEST_LISTING].decode(errors="replace")
    if len(content) > _LONGEST_LISTING:
        text += "\n… (the file has the rest)"
    return text

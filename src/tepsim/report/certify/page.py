"""Certificates, on the terminal and as a page."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tepsim.report.shared.terminal import Terminal
from tepsim.results.certify import CertificateRecord, certificate_heading


def print_certificate(record: CertificateRecord, terminal: Terminal) -> None:
    """Print every statement of each certificate under its assumptions, and then the verdict."""
    terminal.say(record.provenance.title, "bold")
    for name, certificate in record.controllers.items():
        terminal.say(f"\n{certificate_heading(name, certificate)}", "bold")
        for group in certificate["groups"]:
            _print_group(terminal, group)
    terminal.say()
    terminal.lines(record.verdict)
    terminal.notes(record.provenance.notes)


def _print_group(terminal: Terminal, group: Mapping[str, Any]) -> None:
    terminal.say(f"\n{group['title']}", "underline")
    terminal.say(f"Assumed: {group['assumes']}")
    rows = []
    for statement in group["statements"]:
        text = statement["text"]
        if statement["reason"]:
            text += f". {statement['reason']}"
        rows.append([f"  {statement['label']}", text])
    terminal.table(["", ""], rows, words=2)


def write_certificate_report(record: CertificateRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    """Write report.html into `folder`. It has no figures, so `formats` changes nothing."""
    # Imported here, so that printing alone does not wait for Jinja.
    from tepsim.report.shared.page import write_page

    write_page(folder, "certify/page.html", record.provenance, verdict=record.verdict, certificates=record.controllers)

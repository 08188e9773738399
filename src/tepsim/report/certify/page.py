"""Certificates and tunings, on the terminal and as pages."""

from collections.abc import Sequence
from pathlib import Path

from tepsim.report.shared.terminal import Terminal
from tepsim.results.certificate import CertificateRecord


def print_certificate(terminal: Terminal, record: CertificateRecord) -> None:
    terminal.say(record.provenance.title, "bold")
    for name, certificate in record.controllers.items():
        terminal.say(f"\n{name}: threshold {certificate['threshold']:g}, dwell {certificate['dwell']}", "bold")
        for group in certificate["groups"]:
            terminal.say(f"\n{group['title']}", "underline")
            terminal.say(f"Assumed: {group['assumes']}")
            rows = (
                [f"  {each['label']}", f"{each['text']}. {each['reason']}" if each["reason"] else each["text"]]
                for each in group["statements"]
            )
            terminal.table(["", ""], rows, words=2)
    terminal.say()
    for sentence in record.verdict:
        terminal.say(sentence)


def write_certificate_report(record: CertificateRecord, folder: Path, formats: Sequence[str] = ()) -> None:
    from tepsim.report.shared.page import write_page

    write_page(
        folder,
        "certify/page.html",
        record.provenance,
        verdict=record.verdict,
        notes=record.provenance.notes,
        certificates=record.controllers,
    )

"""The commands that lead onto a plant: export, serve and live."""

import contextlib
import math
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from tepsim.cli.options import STUDYING, Request, takes
from tepsim.cli.output import chatter_to_stderr, present, print_json, result_folder, working
from tepsim.core.errors import InputError, TepsimError, lack_of

_LOOPBACK = "127.0.0.1"
_USUAL_PORT = 4840
_Insecure = Annotated[bool, Option("--insecure", help="Use no signing, no encryption and no certificates.")]
_Pki = Annotated[
    Path | None, Option("--pki", metavar="FOLDER", help="The certificates. [default: ~/.config/tepsim/pki]")
]


@takes(*STUDYING)
def export(request: Request) -> None:
    """Write each switch or guard, with its fallback, as C99 and as an FMU.

    The primary stays outside, and hands in its move. --compare chooses which to write.
    """
    from tepsim.api import exporting
    from tepsim.report.shared.terminal import Terminal

    with working("export", request) as work:
        summary = exporting.export(work.scenario, work.folder, only_compared=request.compare is not None)
    if request.as_json:
        print_json(summary)
        return
    terminal = Terminal()
    for name, exported in summary["controllers"].items():
        terminal.say(f"{name}: {', '.join(exported['files'])}", "bold")
        if exported["check"]:
            terminal.say(f"  On this computer: {exported['check']}. Run the same check on the target.")
        if exported["missing"]:
            terminal.say(f"  Missing: {exported['missing']}")
    terminal.notes(work.scenario.notes)
    terminal.say(f"\nResults: {work.folder}")


@takes()
def serve(
    request: Request,
    port: Annotated[int, Option(metavar="N", min=1, max=65535, help="The TCP port.")] = _USUAL_PORT,
    host: Annotated[str, Option(metavar="ADDRESS", help="Listen here; 0.0.0.0 is every network.")] = _LOOPBACK,
    realtime: Annotated[float, Option(metavar="FACTOR", help="Run at FACTOR times real time.")] = 1,
    insecure: _Insecure = False,
    pki: _Pki = None,
) -> None:
    """Serve the scenario's plant over OPC UA, until Ctrl-C."""
    _check_opcua(realtime, insecure, pki)
    from tepsim.api import serving
    from tepsim.links.opcua.certificates import Certificates
    from tepsim.links.opcua.server import Listening

    if not host.strip():
        raise InputError("need an address, such as 127.0.0.1", key="--host")
    with chatter_to_stderr():
        loaded = request.load()
    certificates = None if insecure else Certificates(pki)
    listening = Listening(host, port, certificates)
    period = loaded.plant.sampling.seconds / realtime

    def on_ready() -> None:
        if request.as_json:
            trusted = certificates and str(certificates.trusted)
            print_json({"endpoint": listening.endpoint, "period_seconds": period, "trusted": trusted})
            return
        lines = [f"Serving {loaded.name} at {listening.endpoint}, a sample every {period:g} s. Ctrl-C stops it."]
        if certificates:
            lines.append(f"Only clients with a certificate in {certificates.trusted} can connect.")
        else:
            lines.append("There is no security: whoever can reach that address can write.")
        _say("\n".join(lines), to_errors=False)

    serving.serve(loaded, listening, realtime, on_ready, _say)


@takes(*STUDYING, "no_plots")
def live(
    request: Request,
    endpoint: Annotated[str, Option(metavar="URL", help="The OPC UA server.")] = f"opc.tcp://{_LOOPBACK}:{_USUAL_PORT}",
    write: Annotated[bool, Option("--write", help="Move the plant's inputs. Without this it only watches.")] = False,
    forever: Annotated[bool, Option("--forever", help="Go on until Ctrl-C, past the scenario's duration.")] = False,
    realtime: Annotated[
        float | None,
        Option(metavar="FACTOR", help="For another maker's simulator that runs at FACTOR times real time."),
    ] = None,
    insecure: _Insecure = False,
    pki: _Pki = None,
) -> None:
    """Run the scenario's switch or guard beside a plant, over OPC UA; with --write, on it.

    This is supervisory control, and no replacement for a safety instrumented system.
    A user and password come from TEPSIM_OPCUA_USER and TEPSIM_OPCUA_PASSWORD.
    """
    _check_opcua(realtime, insecure, pki)
    from tepsim.api.going_live import Wishes, go_live
    from tepsim.links.opcua.certificates import Certificates
    from tepsim.links.opcua.client import Endpoint, checked_url

    url = checked_url(endpoint)
    user = os.environ.get("TEPSIM_OPCUA_USER")
    # Taken out, so that a controller's own process does not inherit it.
    password = os.environ.pop("TEPSIM_OPCUA_PASSWORD", None)
    if password and (insecure or not user):
        raise InputError("TEPSIM_OPCUA_PASSWORD needs TEPSIM_OPCUA_USER, and is never sent with --insecure")
    with chatter_to_stderr():
        loaded = request.load()
        folder = _new_record_folder(request.out, loaded.name)
        server = Endpoint(url, None if insecure else Certificates(pki), user, password)
        outcome = go_live(loaded, server, Wishes(write, forever, realtime, plots=not request.no_plots), folder, _say)
    if request.as_json:
        print_json(outcome.summary)
    elif outcome.result:
        present(outcome.result, folder, as_json=False)
    if outcome.was_interrupted:
        raise KeyboardInterrupt
    ending = outcome.summary["record"]["ending"]
    if ending and ending["status"] == "failed":
        raise TepsimError(f"control has ended: {ending['reason']}")
    if outcome.result is None:
        raise TepsimError(
            "no measurement could be read, so there is nothing to report. If the plant is a served one, it may have "
            "stopped, or need a lower --realtime."
        )


def _check_opcua(factor: float | None, insecure: bool, pki: Path | None) -> None:
    lacking = lack_of("asyncua", "OPC UA", "opcua")
    if lacking:
        raise InputError(lacking)
    if factor is not None and not 1e-9 < factor < math.inf:
        raise InputError(f"found {factor}, need a number above 0, such as 1 for real time", key="--realtime")
    if insecure and pki:
        raise InputError("--insecure uses no certificates; leave out one of the two", key="--pki")


def _new_record_folder(out: Path | None, scenario: str) -> Path:
    """A record cannot be made again, so it is never replaced."""
    folder = result_folder(out, scenario, "live")
    usual = folder
    number = 1
    while any(folder.glob("*.csv")):
        if out:
            raise InputError(f"{out} holds an earlier record, which would be lost; choose a new folder with --out")
        number += 1
        folder = result_folder(usual.with_name(f"{usual.name}-{number}"), scenario, "live")
    return folder


def _say(text: str, to_errors: bool = True) -> None:
    """At once, since another program may be waiting for the line. A closed pipe must not stop the control."""
    from tepsim.report.shared.terminal import literal

    with contextlib.suppress(OSError):
        print(literal(text).plain, file=sys.stderr if to_errors else sys.stdout, flush=True)

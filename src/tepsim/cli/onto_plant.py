"""The commands that lead onto a plant: export, serve and live."""

from tepsim.cli import options
from tepsim.cli.loading import load_scenario
from tepsim.cli.output import chatter_to_stderr, print_json, result_folder


def export(
    scenario: options.ScenarioName,
    out: options.Out = None,
    settings: options.Set = None,
    compare: options.Compare = None,
    controllers: options.Controller = None,
    as_json: options.Json = False,
    trust: options.Trust = False,
) -> None:
    """Write each switch or guard, with its fallback, as C99 and as an FMU.

    The primary stays outside, and hands in its move. --compare chooses which to write.
    """
    from tepsim.api import exporting
    from tepsim.report.shared.terminal import Terminal

    with chatter_to_stderr():
        loaded = load_scenario(scenario, settings, compare, controllers, trust)
        folder = result_folder(out, loaded.name, "export")
        summary = exporting.export(loaded, folder, only_compared=compare is not None)
    if as_json:
        print_json(summary)
        return
    terminal = Terminal()
    for name, exported in summary["controllers"].items():
        terminal.say(f"{name}: {', '.join(exported['files'])}", "bold")
        if exported["check"]:
            terminal.say(f"  On this computer: {exported['check']}. Run the same check on the target.")
        if exported["missing"]:
            terminal.say(f"  Missing: {exported['missing']}")
    terminal.notes(loaded.notes)
    terminal.say(f"\nResults: {folder}")

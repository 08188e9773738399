"""The one script of a run's page."""

from importlib import resources

# uplot/ holds release 1.6.32 of uPlot, unchanged, with its licence.
_FILES = ("uplot/uPlot.iife.min.js", "format.js", "series.js", "chart.js", "gestures.js", "explorer.js", "controls.js")
_READ_DATA = 'const RUN = JSON.parse(document.getElementById("run").textContent);'


def script() -> str:
    """The same for every run: it reads the data from the element "run", so no text of the user's is ever code."""
    folder = resources.files(__package__)
    licence = folder.joinpath("uplot/LICENSE").read_text("utf-8")
    sources = [folder.joinpath(name).read_text("utf-8") for name in _FILES]
    return "\n".join([f"/* uPlot: {licence}*/", _READ_DATA, *sources])

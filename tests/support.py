"""Small scenarios, plain reference implementations, and ways to call the command line."""

import contextlib
import csv
import itertools
import json
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
import tomli_w

import tepsim
from tepsim.cli import main
from tepsim.report.shared.style import drawing

ROOT = Path(__file__).resolve().parents[1]
REFERENCE = ROOT / "tests" / "reference"
TEPSIM = [sys.executable, "-m", "tepsim"]


def reference(name):
    return json.loads((REFERENCE / name).read_text())


def scenario(plant=None, controllers=None, **keys):
    """A scenario as a mapping: by default a scalar plant, no noise, and the zero gain."""
    return {
        "plant": plant or {"A": 0.5, "B": 1},
        "noise": {"kind": "none"},
        "controllers": controllers or {"zero": gain(0)},
        **({} if "duration" in keys else {"steps": 10}),
        **keys,
    }


def gain(value, **keys):
    return {"kind": "linear", "gain": value, **keys}


def switch(primary="primary", fallback="fallback", threshold=1.0, dwell=1, **keys):
    return {
        "kind": "switched",
        "primary": primary,
        "fallback": fallback,
        "threshold": threshold,
        "dwell": dwell,
        **keys,
    }


def guard(primary="primary", fallback="fallback", **keys):
    return {"kind": "guarded", "primary": primary, "fallback": fallback, **keys}


def write(path, content):
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(content if isinstance(content, str) else tomli_w.dumps(content), encoding="utf-8")
    return path


def refusal(source, **options):
    with pytest.raises(tepsim.InputError) as caught:
        tepsim.load(source, **options)
    return str(caught.value)


def model_of(plant):
    return tepsim.load(scenario(plant)).plant.linear_model


def step_response(plant, steps=10, input="u1"):
    """The outputs after a unit step at time 0."""
    return tepsim.run(scenario(plant, steps=steps, disturbances=[{"at": 0, "input": input, "step": 1}]))["zero"].outputs


def random_loop(random, states=None, inputs=None):
    """A plant, a stabilising K0 that is not zero, and any K1."""
    states, inputs = states or int(random.integers(1, 6)), inputs or int(random.integers(1, 4))
    closed, B = random.normal(size=(states, states)), random.normal(size=(states, inputs))
    closed *= random.uniform(0.3, 0.9) / np.abs(np.linalg.eigvals(closed)).max()
    K0 = 0.3 * random.normal(size=(inputs, states))
    return closed - B @ K0, B, K0, K0 + 0.5 * random.normal(size=(inputs, states))


def reference_loop(A, B, K0, K1, threshold, dwell, noise, x0=None):
    """Lu & Mo's switch as a plain loop. Returns the states, inputs, fallback flags and triggers."""
    x, counter, rows = np.zeros(len(A)) if x0 is None else np.array(x0, float), 0, []
    for w in [*noise, 0]:
        triggered = counter == 0 and not np.linalg.norm(K1 @ x - K0 @ x) < threshold
        if triggered:
            counter = dwell
        u = K0 @ x if counter > 0 else K1 @ x
        rows.append((x, u, counter > 0, triggered))
        counter = max(counter - 1, 0)
        x = A @ x + B @ u + w
    return [np.array(column) for column in zip(*rows, strict=True)]


def read_csv(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def strict_json(text):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads(text, parse_constant=refuse)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()
    }


def command(capfd, *arguments):
    """Run the command line in this process, which spares two seconds of imports."""
    capfd.readouterr()
    with contextlib.ExitStack() as stack:
        stack.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        stack.enter_context(mock.patch.object(sys, "argv", ["tepsim", *map(str, arguments)]))
        stopped = stack.enter_context(pytest.raises(SystemExit))
        main()
    out, err = capfd.readouterr()
    return SimpleNamespace(status=stopped.value.code or 0, out=out, err=err)


def process(*arguments, **options):
    return subprocess.run([*TEPSIM, *map(str, arguments)], capture_output=True, text=True, timeout=240, **options)


def assert_tidy(figure):
    """No text leaves the figure, touches another, or lies over a plot."""
    with drawing():
        figure.canvas.draw()
        ticks = [label for axes in figure.axes for label in axes.get_xticklabels() + axes.get_yticklabels()]
        boxes = [
            (text.get_window_extent().padded(-1), text.get_text()) for text in figure.texts + ticks if text.get_text()
        ]
    for box, text in boxes:
        assert figure.bbox.contains(box.x0, box.y0), text
        assert figure.bbox.contains(box.x1, box.y1), text
        assert not any(box.overlaps(axes.bbox) for axes in figure.axes), text
    for (first, one), (second, other) in itertools.combinations(boxes, 2):
        assert not first.overlaps(second), (one, other)


def notes_of(source, **options):
    return " ".join(tepsim.load(source, **options).notes)

"""What a sample costs for each way of bringing a controller in, beside the same gain as `linear`."""

import sys
import tempfile
from pathlib import Path

from _timing import best_times

import tepsim

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from fmu_builder import build_fmu, compile_c  # noqa: E402

K, STEPS = [-0.25, -0.5], 20_000


def job(table, steps):
    plant = {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 1]}
    scenario = tepsim.load({"plant": plant, "steps": steps, "controllers": {"c": table}}, trust=True)

    def run():
        assert tepsim.run(scenario)["c"].status == "ok"

    return run


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    (folder / "law.py").write_text(f"def act(x):\n    return {K[0]} * x[0] + {K[1]} * x[1]\n")
    compile_c(ROOT / "tests/programs/gain.c", "-o", folder / "gain")
    python = {"kind": "python", "target": f"{folder}/law.py:act"}
    program = ["python", str(ROOT / "controllers/gain_program.py")]
    fmu = {"kind": "fmu", "variables": {"x1": "x[1]", "x2": "x[2]"}, "parameters": {"k.first": K[0], "k.second": K[1]}}
    ways = {
        "linear": {"gain": K},
        "linear, with a delay": {"gain": K, "delay": 1},
        "python": python,
        "python, isolated": python | {"isolate": True},
        "process, in Python": {"kind": "process", "command": program, "parameters": {"gain": [K]}},
        "process, in C": {"kind": "process", "command": [str(folder / "gain"), *map(str, K)]},
        "fmu, FMI 2": fmu | {"file": build_fmu(folder, 2)},
        "fmu, FMI 3": fmu | {"file": build_fmu(folder, 3)},
    }
    times = best_times({(way, n): job(table, n) for way, table in ways.items() for n in (1, STEPS)}, rounds=3)

each = {way: (times[way, STEPS] - times[way, 1]) / (STEPS - 1) for way in ways}
for way, seconds in each.items():
    print(
        f"{way:21} {seconds * 1e6:6.1f} µs a sample, {seconds / each['linear']:4.1f} times linear; "
        f"{times[way, 1] * 1e3:4.0f} ms to start a run"
    )

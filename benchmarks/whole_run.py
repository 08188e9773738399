"""`tepsim run` from start to report, against importing python-control; and how it grows with the steps."""

import tempfile
from pathlib import Path

from _timing import best_times, python, time_and_memory

with tempfile.TemporaryDirectory() as folder:
    run = ["-m", "tepsim", "run", "bad-update"]
    times = best_times({"import": lambda: python("-c", "import control"), "run": lambda: python(*run, cwd=folder)})
    print(
        f"import control {times['import']:.2f} s, tepsim run bad-update {times['run']:.2f} s: "
        f"{times['run'] / times['import']:.2f} times as long"
    )
    for steps in (100_000, 1_000_000):
        arguments = ["-m", "tepsim", "run", "optimal-primary", "--set", f"steps={steps}", "--out", "long"]
        seconds, megabytes = time_and_memory(*arguments, cwd=folder)
        report = Path(folder, "long/report.html").stat().st_size / 1e6
        print(f"3 controllers, {steps:>9,} steps: {seconds:5.1f} s, peak {megabytes:4.0f} MB, report {report:.2f} MB")

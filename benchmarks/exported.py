"""The exported guard: the time of its slowest step, beside tepsim's own, and its memory. It needs cc and size."""

import subprocess
import tempfile
from pathlib import Path

from _timing import best_times, python

import tepsim

ROUNDS = 200
CASES = {"bad-update-guarded": "guarded", "column-mpc": "guarded-mpc", "more-production": "guarded"}
# Each sample keeps its best time over the rounds, which leaves out the system's own interruptions.
TIMER = """
#include <stdio.h>
#include <time.h>
#include "STEM.h"
#include "STEM_vectors.h"
enum { SAMPLES = sizeof VECTORS / sizeof VECTORS[0] };
static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return 1e6 * time.tv_sec + 1e-3 * time.tv_nsec;
}
int main(void) {
    static PREFIX_state state;
    static double best[SAMPLES];
    double worst = 0, mean = 0;
    for (int round = 0; round < ROUNDS; round++) {
        for (int k = 0; k < SAMPLES; k++) {
            const TestVector *v = &VECTORS[k];
            PREFIX_result result;
            if (v->is_first) PREFIX_init(&state);
            double time = -now();
            PREFIX_step(&state, v->measured, v->setpoints, v->has_proposal ? v->proposed : NULL, v->applied, &result);
            time += now();
            if (!round || time < best[k]) best[k] = time;
        }
    }
    for (int k = 0; k < SAMPLES; k++) worst = best[k] > worst ? best[k] : worst, mean += best[k] / SAMPLES;
    printf("%f %f %zu", worst, mean, sizeof state);
}
"""


def measure(source, name, folder):
    python("-m", "tepsim", "export", source, "--compare", name, "--out", folder)
    timer = TIMER.replace("STEM", name).replace("PREFIX", "tepsim_" + name.replace("-", "_"))
    (folder / "timer.c").write_text(timer)
    for command in (
        ["cc", "-O2", "-fstack-usage", "-c", f"{name}.c", "-o", "block.o"],
        ["cc", "-O2", f"-DROUNDS={ROUNDS}", "timer.c", "block.o", "-o", "timer"],
    ):
        subprocess.run(command, cwd=folder, check=True)
    worst, mean, state = map(float, subprocess.check_output([folder / "timer"]).split())
    constant = int(subprocess.check_output(["size", folder / "block.o"]).splitlines()[1].split()[0])
    # No function calls itself, so the sum of all frames is a bound.
    stack = sum(int(line.split("\t")[1]) for line in (folder / "block.su").read_text().splitlines())
    scenario = tepsim.load(source, compare=[name])
    simulated = 1e6 * best_times({"run": lambda: tepsim.run(scenario)}, rounds=3)["run"] / scenario.steps
    print(
        f"{source:19} worst step {worst:.1f} µs, mean {mean:.1f} µs; the worst is {worst / simulated:.3f} of a "
        f"co-simulated sample. Code and tables {constant / 1e3:.0f} kB, state {state:.0f} B, stack {stack} B."
    )


for source, name in CASES.items():
    with tempfile.TemporaryDirectory() as parent:
        measure(source, name, Path(parent) / "out")

"""Rewrite the figures in this folder from the shipped scenarios: `make plots`."""

from pathlib import Path

import tepsim
from tepsim.report.sweep.figures import curves

HERE = Path(__file__).parent
RUNS = {
    "bad-update": ["comparison", "trends", "switching-switched"],
    "reactor-trim": ["comparison"],
    "downs-vogel-trim": ["comparison"],
    "more-production": ["comparison"],
    "unstable-primary": ["comparison"],
    "optimal-primary": ["comparison"],
}


def save(figure, name):
    figure.savefig(HERE / f"{name}.png", metadata={"Software": None})
    print(f"plots/{name}.png")


for scenario, names in RUNS.items():
    figures = tepsim.run(scenario).figures()
    for name in names:
        save(figures[name], scenario if name == "comparison" else f"{scenario}-{name.split('-')[0]}")

save(tepsim.trial("more-production").figures()["cases"], "trial")
save(tepsim.sweep("threshold-sweep").figures()["sweep"], "threshold-sweep")
tails = {"Gaussian": tepsim.sweep("threshold-tail"), "Student-t (5)": tepsim.sweep("threshold-heavy-tail")}
save(
    curves(tails, "The gap falls faster than exponentially under Gaussian noise, and as a power under heavy tails"),
    "tails",
)
save(tepsim.tune(tepsim.load("optimal-primary", set={"tune.loss": 0.15})).figures()["tune"], "tune")
hostile = tepsim.run(tepsim.load("worst-case", set={"steps": 200}))
save(hostile.figures(tags=["pressure", "purge_a", "feed1_valve"])["trends"], "worst-case")

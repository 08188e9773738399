"""On `downs-vogel`: the cost ratio of a good trim that a replay of the PI layer's log predicts, beside the true one."""

import sys
import tempfile
from pathlib import Path

import tepsim

SEEDS = list(map(int, sys.argv[1:])) or [1001, 1002, 1003]
CONTROLLERS = {"layer": {"gain": 0}, "trim": {"kind": "lqr", "R": 0.01}}
SITUATIONS = {f"idv{number}": {"disturbances": [{"at": 1, "name": f"idv{number}"}]} for number in range(1, 21)}
# Without its A feed, the layer drives valves to their stops. The run ends before the plant trips.
SITUATIONS["saturated"] = {"disturbances": [{"at": 1, "name": "idv6"}], "duration": 6.5}
SITUATIONS["production"] = {"setpoints": [{"at": 1, "output": "xmeas17", "value": 24.2}]}

with tempfile.TemporaryDirectory() as folder:
    for name, situation in SITUATIONS.items():
        cells = []
        for seed in SEEDS:
            source = {"plant": "downs-vogel", "duration": 48, "seed": seed, "controllers": CONTROLLERS} | situation
            true = tepsim.run(source)
            if true["layer"].ending:
                cells.append("the layer trips")
                continue
            true.save(Path(folder, "true"), plots=False)
            replayed = tepsim.run(source | {"plant": {"use": "downs-vogel", "replay": f"{folder}/true/layer.csv"}})
            predicted = replayed["trim"].cost / replayed["as-logged"].cost
            if true["trim"].ending:
                cells.append(f"{predicted:.3f}, but the trim trips")
                continue
            ratio = true["trim"].cost / true["layer"].cost
            cells.append(f"{predicted:.3f} for {ratio:.3f} ({predicted - ratio:+.3f})")
        print(f"{name:10}", *(f"{cell:28}" for cell in cells), flush=True)

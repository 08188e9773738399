"""An example for the kind `process`: u = K x over tepsim's JSON-lines protocol, with no libraries."""

import json
import sys


def send(**reply):
    # Without the flush, the answer would wait in a buffer, and tepsim for the answer.
    print(json.dumps(reply), flush=True)


greeting = json.loads(sys.stdin.readline())
gain = greeting["parameters"].get("gain", [])
rows, columns = len(greeting["inputs"]), len(greeting["feedback"])
if [len(row) for row in gain] != [columns] * rows:
    send(error=f"the parameter gain needs {rows} rows of {columns}")
    sys.exit(1)
send(version=1)

for request in map(json.loads, sys.stdin):
    x = request["feedback"]
    send(step=request["step"], u=[sum(k * value for k, value in zip(row, x, strict=True)) for row in gain])

"""What is compiled does not depend on what was compiled before."""

import runpy

import pytest
from support import write

POWERS = """
from tepsim.compiled.jit import compiled

@compiled()
def strict(x, n):
    return x**n

@compiled(fastmath={"reassoc"})
def fast(x, n):
    return x**n
"""


@pytest.mark.parametrize("order", [("strict", "fast"), ("fast", "strict")])
def test_a_function_keeps_its_own_rounding_rules_in_numbas_helpers(order):
    functions = runpy.run_path(str(write("powers.py", POWERS).resolve()))
    for name in order:
        assert functions[name](2.0, 5) == 32
        (code,) = functions[name].inspect_llvm().values()
        assert ("fmul reassoc" in code) == (name == "fast")

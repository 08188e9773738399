"""Every one-place change that can be made to a Python file, leaving alone its annotations and its wording."""

import ast
import copy
from collections import Counter
from itertools import accumulate
from typing import NamedTuple

OPERATORS = {
    ast.Lt: (ast.LtE, ast.GtE),
    ast.LtE: (ast.Lt, ast.Gt),
    ast.Gt: (ast.GtE, ast.LtE),
    ast.GtE: (ast.Gt, ast.Lt),
    ast.Eq: (ast.NotEq,),
    ast.NotEq: (ast.Eq,),
    ast.Is: (ast.IsNot,),
    ast.IsNot: (ast.Is,),
    ast.In: (ast.NotIn,),
    ast.NotIn: (ast.In,),
    ast.Add: (ast.Sub,),
    ast.Sub: (ast.Add,),
    ast.Mult: (ast.Div,),
    ast.Div: (ast.Mult,),
    ast.FloorDiv: (ast.Mult,),
    ast.Mod: (ast.FloorDiv,),
    ast.Pow: (ast.Mult,),
    ast.BitAnd: (ast.BitOr,),
    ast.BitOr: (ast.BitAnd,),
    ast.And: (ast.Or,),
    ast.Or: (ast.And,),
}
PAIRS = [("min", "max"), ("minimum", "maximum"), ("argmin", "argmax"), ("any", "all"), ("floor", "ceil")]
OPPOSITES = dict(PAIRS) | {second: first for first, second in PAIRS}
UNCHANGED_FIELDS = {"annotation", "returns", "decorator_list", "bases", "pattern"}
UNCHANGED_INSIDE = (ast.JoinedStr, ast.Raise, ast.Assert)
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


class Change(NamedTuple):
    """`text` is the whole changed `file`. `name` holds no line number, so it outlives edits elsewhere."""

    name: str
    file: str
    text: str


def changes_of(file, text):
    source = text.encode()  # ast counts columns in bytes
    line_starts = [0, *accumulate(map(len, source.splitlines(keepends=True)))]
    seen = Counter()
    for scope, node, replacement in _walk(ast.parse(text), ()):
        start = line_starts[node.lineno - 1] + node.col_offset
        end = line_starts[node.end_lineno - 1] + node.end_col_offset
        before, old, after = source[:start].decode(), source[start:end].decode(), source[end:].decode()
        new = ast.unparse(replacement)
        if isinstance(replacement, ast.BinOp | ast.BoolOp | ast.IfExp | ast.NamedExpr):
            new = f"({new})"
        line = before.rpartition("\n")[2] + f"«{old} → {new}»" + after.partition("\n")[0]
        place = " ".join([file.rpartition("/")[2], *(each.name for each in scope)])
        name = " ".join(f"{place}: {line}".split())
        seen[name] += 1
        yield Change(name if seen[name] == 1 else f"{name} ({seen[name]})", file, before + new + after)


def _walk(node, scope):
    """Each node to replace, with the classes and functions around it and its replacement."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    for replacement in _replacements(node):
        yield scope, node, replacement
    if isinstance(node, ast.If | ast.IfExp):
        yield scope, node.test, ast.Constant(True)
        yield scope, node.test, ast.Constant(False)
    if isinstance(node, ast.comprehension):
        yield from ((scope, test, ast.Constant(True)) for test in node.ifs)
    if scope and isinstance(scope[-1], FUNCTIONS) and _can_drop(node, scope[-1]):
        yield scope, node, ast.Pass()
    if isinstance(node, UNCHANGED_INSIDE):
        return
    if isinstance(node, (*FUNCTIONS, ast.ClassDef)):
        scope = (*scope, node)
    for field, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and field not in UNCHANGED_FIELDS:
                yield from _walk(child, scope)


def _replacements(node):
    match node:
        case ast.Compare(ops=ops):
            for index, op in enumerate(ops):
                for other in OPERATORS[type(op)]:
                    yield _with(node, ops=[*ops[:index], other(), *ops[index + 1 :]])
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op):
            for other in OPERATORS.get(type(op), ()):
                yield _with(node, op=other())
        case ast.UnaryOp(op=ast.Not() | ast.USub() | ast.Invert(), operand=operand):
            yield operand
        case ast.Call(func=ast.Name(id="abs") | ast.Attribute(attr="abs"), args=[argument]):
            yield argument
        case ast.Call(func=ast.Name(id=name)) if name in OPPOSITES:
            yield _with(node, func=ast.Name(OPPOSITES[name]))
        case ast.Call(func=ast.Attribute(attr=name)) if name in OPPOSITES:
            yield _with(node, func=_with(node.func, attr=OPPOSITES[name]))
        case ast.Constant(value=bool(value)):
            yield ast.Constant(not value)
        case ast.Constant(value=int(value)):
            yield ast.Constant(value + 1)
        case ast.Constant(value=float(value)):
            yield ast.Constant(2 * value or 1.0)


def _can_drop(node, function):
    """Not a name's only assignment, nor a function's last return: any test at all would catch those."""
    match node:
        case ast.Expr(value=ast.Constant()):
            return False
        case ast.Assign(targets=[target]) | ast.AnnAssign(target=target, value=ast.expr()):
            bound = _names_bound(function)
            return all(bound[name] > 1 for name in _names_bound(target))
        case ast.Return():
            return node is not function.body[-1]
    return isinstance(node, ast.Expr | ast.AugAssign | ast.Raise | ast.Break | ast.Continue)


def _names_bound(tree):
    nodes = list(ast.walk(tree))
    assigned = [node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)]
    return Counter(assigned + [node.arg for node in nodes if isinstance(node, ast.arg)])


def _with(node, **fields):
    changed = copy.copy(node)
    vars(changed).update(fields)
    return changed

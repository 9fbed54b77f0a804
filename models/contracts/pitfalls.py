"""Find Python that runs without an error on symbolic values, but does not mean what it seems to.

Such a line leaves no trace in the graph, so it is looked for in the source.
"""

import ast
import inspect
from collections.abc import Iterator
from types import FunctionType

from models.contracts.language import Contract

_BRACKETS = "& and | act before a comparison; put brackets round each comparison, as in now.anniversary & (a < b)"
_IN_A_SET = (
    "a set cannot be searched for this value; compare with each, and join them with |, as in (a == 1) | (a == 2)"
)
IN_A_DICT = "a dict cannot be searched for this value; declare a Table, and call it with the key"


def pitfalls(kind: type[Contract]) -> Iterator[tuple[str, int, str]]:
    """Yield the file, the line and the cure of each misleading line in the contract's methods and their helpers."""
    for function in _functions(kind):
        try:
            lines, first = inspect.getsourcelines(function.__code__)
            tree = ast.parse("if 1:\n" + "".join(lines) if lines[0][0].isspace() else "\n" + "".join(lines))
        except (OSError, SyntaxError):  # there is no source, or it is a lambda's
            continue
        for part in ast.walk(tree):
            if isinstance(part, ast.Compare | ast.Call) and (cure := _cure(part)):
                yield function.__code__.co_filename, first + part.lineno - 2, cure


def _functions(kind: type[Contract]) -> list[FunctionType]:
    """Return `start` and `step`, and the methods, properties and functions of their own module that they lead to."""
    found: list[FunctionType] = []

    def visit(attribute: object) -> None:
        function = getattr(attribute, "fget", getattr(attribute, "__func__", attribute))
        if isinstance(function, FunctionType) and function not in found:
            found.append(function)
            for name in function.__code__.co_names:
                visit_methods(name)
                if getattr(helper := function.__globals__.get(name), "__module__", "") == function.__module__:
                    visit(helper)

    def visit_methods(name: str) -> None:
        for parent in kind.__mro__:
            visit(vars(parent).get(name))

    visit_methods("start")
    visit_methods("step")
    return found


def _cure(part: ast.Compare | ast.Call) -> str:
    if isinstance(part, ast.Call):
        gets = isinstance(part.func, ast.Attribute) and part.func.attr == "get"
        return IN_A_DICT if gets and part.args and _is_symbolic(part.args[0]) else ""
    left, right = part.left, part.comparators[-1]
    # An operand in brackets lies strictly inside its comparison.
    bare_left = (left.lineno, left.col_offset) == (part.lineno, part.col_offset)
    bare_right = (right.end_lineno, right.end_col_offset) == (part.end_lineno, part.end_col_offset)
    if (bare_left and _is_logic(left)) or (bare_right and _is_logic(right)):
        return _BRACKETS
    return _IN_A_SET if isinstance(right, ast.Set) and _is_symbolic(left) else ""


def _is_logic(part: ast.expr) -> bool:
    return isinstance(part, ast.BinOp) and isinstance(part.op, ast.BitAnd | ast.BitOr)


def _is_symbolic(part: ast.expr) -> bool:
    return any(isinstance(name, ast.Name) and name.id in ("now", "policy") for name in ast.walk(part))

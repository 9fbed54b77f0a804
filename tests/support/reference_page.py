"""Make the manual's reference page from the public docstrings. Run this file to write the page again."""

import ast
import inspect
import textwrap
from pathlib import Path

import thiele

PAGE = Path(__file__).parents[2] / "docs" / "python-reference.md"
_FIRST = (
    "read_run",
    "run",
    "Run.changed",
    "open_results",
    "sweep",
    "explain",
    "solve",
    "compare",
    "scenarios",
    "calibrate",
)
_INTRODUCTION = """# Python reference

This page is made from the docstrings, and a test runs its examples in order. [Python](python.md) says what the
functions have in common. A `RunLike` is a `Run`, a mapping or a run file's path; `Settings` are a mapping or a path;
a `TableLike` is a DataFrame or a path; and a `Location` is a path. Wrong input raises `thiele.InputError`, and a run
that cannot go on raises `thiele.RunError`.
"""


def public_functions():
    """Return each public function by name, in the order in which the examples build on one another."""
    found = {name: getattr(thiele, name) for name in thiele.__all__ if name.islower()}
    found["Run.changed"] = thiele.Run.changed
    return {name: found[name] for name in dict.fromkeys([*_FIRST, *found])}


def _entry(name, function):
    definition = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    arguments = ast.unparse(definition.args).replace("'", "").removeprefix("self, ")
    signature = f"thiele.{name}({arguments}) -> {ast.unparse(definition.returns).strip(chr(39))}"
    wrapped = textwrap.fill(signature.replace(" ", "\0").replace(",\0", ", "), 116, subsequent_indent="    ")
    text, _, example = inspect.getdoc(function).partition(">>>")
    return f"## {name}\n\n```text\n{wrapped.replace(chr(0), ' ')}\n```\n\n{text}```pycon\n>>>{example}\n```\n"


def page():
    """Return the text of the page."""
    return "\n".join([_INTRODUCTION, *(_entry(*item) for item in public_functions().items())])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

"""Turn an exception in a user's contract into a message with the file, the line and the cure."""

import linecache
import re
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from kernels.compiler import expressions
from kernels.compiler.expressions import Expression, SymbolicError
from models.contracts.language import MistakeError
from models.contracts.pitfalls import IN_A_DICT
from models.contracts.tracing import LineError
from models.errors import InputError
from models.policies import terms

_OUR_FOLDERS = Path(__file__).parent, Path(expressions.__file__).parent, Path(terms.__file__).parent
_UNKNOWN = "a value that is not known until the policy is projected"
_FUNCTIONS = "use exp, log, sqrt, floor, minimum, maximum, clip or where from thiele.contracts"
_LOGIC = "write &, | and ~, with brackets round each comparison, and where(condition, a, b) for `if`"
_TRUTH_CURES = {
    r"\b(np|numpy)\.": _FUNCTIONS,
    r"\bin [(\[{]": "compare with each value, and join them with |, as in (a == 1) | (a == 2)",
    r"\b(max|min|sorted)\(": "write maximum(a, b) or minimum(a, b), from thiele.contracts",
    r"\b(and|or|not|any|all)\b": _LOGIC,
    r"\b(if|while|assert)\b": "write where(condition, a, b), which works out both sides",
    r"[<>=]": "put brackets round each comparison, as in (a < b) & (b < c)",
}
_TYPE_CURES = {
    r"for \^: .*'Expression'": "write ** for a power, or != for one condition but not both",
    "'Expression' object is not callable": "that is a value, not a function; leave out the brackets",
    "but found method|'method'": "that is a function, not a value; add its brackets, as in now.annuity()",
    "but found Table|'Table'": "a table is not a number; call it with a key, as in self.table(now.policy_year)",
}


@contextmanager
def explained(file: str, name_of: Callable[[str], str]) -> Iterator[None]:
    """Raise any failure inside as an `InputError`. `file` is named if no line of the user's is to blame."""
    try:
        yield
    except (Exception, SystemExit) as error:
        path, line = _place(error)
        text = linecache.getline(path, line).strip()
        place = f"{name_of(path)}, line {line}" if path and line else file
        raise InputError(
            f"{place}: {_cure(error, text.partition('#')[0])}" + (f". The line is: {text}" if text else "")
        ) from None


def _place(error: BaseException) -> tuple[str, int]:
    """Return the last line of the user's that the error passed through."""
    if isinstance(error, LineError):
        return error.file, error.line
    if isinstance(error, SyntaxError):
        return error.filename or "", error.lineno or 0
    frames = traceback.extract_tb(error.__traceback__)[2:]  # after this module's, and its caller's
    users = [frame for frame in frames if not _is_library(frame.filename)]
    return (users[-1].filename, users[-1].lineno or 0) if users else ("", 0)


def _is_library(path: str) -> bool:
    folders = Path(path).parents
    python = Path(traceback.__file__).parent
    return path.startswith(("<frozen", "<string>")) or any(
        f in (*_OUR_FOLDERS, python) or f.name == "site-packages" for f in folders
    )


def _cure(error: BaseException, line: str) -> str:
    if isinstance(error, MistakeError):
        return str(error)
    if isinstance(error, SymbolicError) and str(error) == "truth":
        cure = next((cure for pattern, cure in _TRUTH_CURES.items() if re.search(pattern, line)), _FUNCTIONS)
        return f"Python cannot branch on {_UNKNOWN}; {cure}"
    for pattern, cure in _TYPE_CURES.items():
        if isinstance(error, TypeError) and re.search(pattern, str(error)):
            return cure
    if isinstance(error, SymbolicError) and re.search(r"[\w\])]\[", line):
        return f"a list cannot be indexed by {_UNKNOWN}; declare a Table, and call it with the key"
    if isinstance(error, SymbolicError) or "ufuncs" in str(error) or "Expression" in str(error):
        loops = "; a loop needs a fixed length" if "range(" in line else ""
        return f"Python's and NumPy's functions cannot take {_UNKNOWN}; {_FUNCTIONS}{loops}"
    if isinstance(error, KeyError) and any(isinstance(key, Expression) for key in error.args):
        return IN_A_DICT
    if isinstance(error, NameError) and error.name == "now":
        return "there is no `now` here; start sees only the terms and the account, and a helper needs it as an argument"
    if isinstance(error, NameError):
        return f"{error}; check its spelling, write self. before a term, or import it from thiele.contracts"
    if isinstance(error, SyntaxError):
        return f"is not valid Python: {error.msg}"
    return f"{type(error).__name__}: {error}"

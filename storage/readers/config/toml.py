"""Settings files: TOML, overrides from the command line, and faults in the user's own terms."""

import copy
import datetime
import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from models.errors import InputError, suggest
from models.schema import Section
from storage.readers.files import File

Model = TypeVar("Model", bound=Section)
Document = dict[str, Any]

_EXPECTED = {
    "float_type": "a number, without quotes",
    "int_type": "a whole number, without quotes",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "date_type": "a date without quotes, such as 2026-09-30",
    "list_type": "a list in square brackets",
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "model_attributes_type": "a table of keys and values",
}


def parse(file: File) -> Document:
    """Return the keys and values of a TOML file, or raise `InputError`."""
    try:
        return tomllib.loads(file.utf8().decode().replace("\r\n", "\n").replace("\r", "\n"))
    except (ValueError, RecursionError) as error:
        hint = "; in a path, write / for \\" if "escape" in str(error).lower() or "hex" in str(error) else ""
        raise file.fault(f"is not valid TOML: {error}{hint}") from None


def parse_assignment(assignment: str) -> tuple[str, Any]:
    """Split `KEY=VALUE`, where the value is TOML. A shell strips quotes, so a bare word is taken as text."""
    key, equals, value = assignment.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"--set {assignment}: write KEY=VALUE, such as simulation.paths=1000")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except ValueError as error:
        if value.lstrip()[0] in "[{\"'":
            raise InputError(f"--set {assignment}: the value is not valid TOML: {error}") from None
        return key.strip(), value.strip()


def overridden(document: Document, overrides: Mapping[str, Any]) -> Document:
    """Return a copy of a document with dotted keys set. A number in a key indexes a list, from 0.

    A name that itself has a dot is found if the document has it, and can always be given in double quotes.
    """
    document = copy.deepcopy(document)
    for key, value in overrides.items():
        holder: Any = document
        name, rest = _first_name(key, holder)
        while rest is not None:
            place = _place(holder, name, key)
            holder = holder.setdefault(place, {}) if isinstance(holder, dict) else holder[place]
            name, rest = _first_name(rest, holder)
        holder[_place(holder, name, key)] = copy.deepcopy(value)
    return document


def _first_name(key: str, holder: Any) -> tuple[str, str | None]:
    """Split a dotted key into its first name and the rest, if any. The longest name that `holder` has is preferred."""
    if quoted := re.fullmatch(r'"([^"]*)"(?:\.(.*))?', key):
        return quoted[1], quoted[2]
    known = [name for name in holder if f"{key}.".startswith(f"{name}.")] if isinstance(holder, dict) else []
    name = max(known, key=len, default=key.partition(".")[0])
    return name, None if name == key else key[len(name) + 1 :]


def _place(holder: Any, part: str, key: str) -> str | int:
    """Return the key or the list index that one part of a dotted key stands for."""
    if isinstance(holder, dict):
        return part
    if not isinstance(holder, list):
        raise InputError(f"cannot set {key}: what stands before {part!r} is a single value, not a table")
    if not (part.isdecimal() and int(part) < len(holder)):
        raise InputError(f"cannot set {key}: in place of {part!r}, give a position from 0 to {len(holder) - 1}")
    return int(part)


def validated(model: type[Model], document: Document, name: str) -> Model:
    """Return the settings that a document holds, or raise `InputError` with every fault under the file's `name`."""
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise InputError(*faults(error, document, name)) from None


def faults(error: ValidationError, document: Document, name: str) -> list[str]:
    """Return one fault for each key. Where a value could take several forms, it is that of the nearest."""
    found: dict[str, ErrorDetails] = {}
    for detail in sorted(error.errors(), key=lambda detail: detail["type"] in _EXPECTED):
        key = ".".join(_key(detail, document))
        deeper = any(other.startswith(f"{key}.") for other in found)
        if key not in found and not (deeper and detail["type"] in _EXPECTED):
            found[key] = detail
    return [f"{name}: {key + ': ' if key else ''}{_explain(detail)}" for key, detail in found.items()]


def _key(detail: ErrorDetails, document: Document) -> Iterator[str]:
    """Yield the parts of pydantic's location, less the labels of union members, which the user never wrote."""
    holder: Any = document
    for part in detail["loc"]:
        if (isinstance(holder, dict) and part in holder) or (isinstance(holder, list) and isinstance(part, int)):
            holder = holder[part]  # type: ignore[index]
            yield str(part)
    if detail["type"] == "missing":
        yield str(detail["loc"][-1])


def _explain(detail: ErrorDetails) -> str:
    """Return one of pydantic's errors in the user's terms."""
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    match kind:
        case "thiele":
            return detail["msg"]
        case "extra_forbidden":
            return f"unknown key; {given}"
        case "missing":
            return "is missing; add it"
        case "union_tag_not_found":
            return f"{context['discriminator']} is missing; add it"
        case "literal_error" | "union_tag_invalid":
            word = str(context.get("tag", given))
            choices = str(context.get("expected") or context["expected_tags"]).split("'")[1::2]
            return f"{word!r} is not one of the choices; {suggest(word, choices)}"
        case _ if kind in _EXPECTED:
            return f"expected {_EXPECTED[kind]}; found {_shown(given)}"
        case _:
            return f"{detail['msg'].removeprefix('Input ')}; found {_shown(given)}"


def _shown(value: object) -> str:
    """Return a value briefly, as TOML would write it."""
    match value:
        case bool():
            return str(value).lower()
        case dict():
            return "a table"
        case datetime.date() | datetime.time():
            return value.isoformat()
        case _:
            return repr(value)[:60]

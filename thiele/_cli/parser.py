"""This module builds the Typer application, with a command for each file in `commands`."""

import functools
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any

import typer

import thiele
from thiele._cli import commands

app = typer.Typer(
    help="Value, hedge and capitalise a book of unit-linked life policies with guarantees.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _print_version(wanted: bool) -> None:
    """Print the version and exit, if `--version` was given."""
    if wanted:
        typer.echo(f"thiele {thiele.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def _with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Return a command in which each parameter whose type is a dataclass has become an option for each field."""
    declared = inspect.signature(command).parameters
    groups: dict[str, Any] = {name: one.annotation for name, one in declared.items() if is_dataclass(one.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @functools.wraps(command)
    def regrouped(**given: Any) -> None:
        grouped = {name: group(**{key: given.pop(key) for key in members[name]}) for name, group in groups.items()}
        command(**given, **grouped)

    flat = [option for name, one in declared.items() for option in members.get(name, {name: one}).values()]
    signature = inspect.Signature([option.replace(kind=inspect.Parameter.KEYWORD_ONLY) for option in flat])
    regrouped.__signature__ = signature  # type: ignore[attr-defined]
    regrouped.__annotations__ = {option.name: option.annotation for option in flat}
    return regrouped


for module in pkgutil.iter_modules(commands.__path__):
    app.command()(_with_groups(pkgutil.resolve_name(f"{commands.__name__}.{module.name}:{module.name}")))

"""Worked examples. Each is a folder here, and files too long to keep are generated when it is copied."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from models.errors import InputError, suggest


@dataclass(frozen=True)
class Example:
    description: str
    commands: tuple[tuple[str, str], ...] = (("run", "run.toml"),)  # each with the file that it takes
    generate: Callable[[], dict[str, str]] = dict


def _quarterly() -> dict[str, str]:
    from thiele._examples import synthetic

    return {
        "policies.csv": synthetic.savings_book(),
        "mortality.csv": synthetic.mortality(),
        "curve.csv": synthetic.curve(),
    }


EXAMPLES = {
    "quarterly": Example("A quarter-end run on a synthetic book of 3,000 policies", generate=_quarterly),
}


def copy(name: str, folder: Path) -> list[str]:
    """Returns the commands that run it. A file that the user has changed is never replaced."""
    if name not in EXAMPLES:
        raise InputError(f"there is no example {name!r}; {suggest(name, EXAMPLES)}")
    example = EXAMPLES[name]
    kept = {file.name: file.read_bytes() for file in (Path(__file__).parent / name).iterdir() if file.is_file()}
    files = {folder / file: content for file, content in kept.items()}
    files |= {folder / file: text.encode() for file, text in example.generate().items()}
    try:
        if changed := [path.name for path, content in files.items() if path.exists() and path.read_bytes() != content]:
            raise InputError(f"{folder}: already has its own {', '.join(changed)}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another folder") from None
    return [
        shlex.join(
            ["thiele", command, str(folder / file), "--out", str(folder / _results_folder(number, command, file))]
        )
        for number, (command, file) in enumerate(example.commands)
    ]


def _results_folder(number: int, command: str, file: str) -> str:
    return "results" if number == 0 else f"results-{command if command != 'run' else Path(file).stem}"

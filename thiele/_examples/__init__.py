"""These are the worked examples. Each is a folder here, whose `about.toml` describes it and names generated files."""

import pkgutil
import shlex
import tomllib
from pathlib import Path
from typing import Any

from models.errors import InputError, suggest
from storage.output.atomic_file import atomic_file
from storage.output.locations import expanded
from storage.readers.config.contracts import LIBRARY, shipped_contracts

_HERE = Path(__file__).parent
_ABOUT = "about.toml"


def catalogue() -> dict[str, dict[str, Any]]:
    """Return the contents of each example's `about.toml`, by the example's name."""
    return {about.parent.name: tomllib.loads(about.read_text("utf-8")) for about in sorted(_HERE.glob(f"*/{_ABOUT}"))}


def copy(name: str, folder: Path) -> list[str]:
    """Write an example's files into a folder, and return the commands that run it.

    A file that the user has changed is never replaced: an `InputError` is raised instead.
    """
    if name not in catalogue():
        raise InputError(f"there is no example {name!r}; {suggest(name, catalogue())}")
    about, folder = catalogue()[name], expanded(folder)
    sources = [file for file in (_HERE / name).iterdir() if file.is_file() and file.name != _ABOUT]
    if about.get("library"):
        sources += [LIBRARY / f"{kind}.py" for kind in shipped_contracts()]
    files = {folder / file.name: file.read_bytes() for file in sources}
    for file, maker in about.get("generated", {}).items():
        files[folder / file] = pkgutil.resolve_name(f"{__name__}.{maker}")().encode()
    try:
        present = [path for path in files if path.exists() or path.is_symlink()]
        if changed := [path.name for path in present if not path.is_file() or path.read_bytes() != files[path]]:
            raise InputError(f"{folder}: already has its own {', '.join(changed)}; choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in files.items():
            if path not in present:
                with atomic_file(path, overwrite=False, inputs=()) as copied:
                    copied.write(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); choose another folder") from None
    return [shlex.join(word.replace("DIR", str(folder)) for word in line.split()) for line in about["commands"]]

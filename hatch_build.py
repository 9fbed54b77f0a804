"""This build hook makes the wheel install the one package `thiele`.

The source tree has four more top-level packages, whose common names would clash with a user's own modules. The wheel
holds them under `thiele._inner`: `pyproject.toml` moves their files, and this hook rewrites the imports to match, as
pip does for the libraries that it vendors. An editable install uses the source tree as it is.
"""

import ast
import re
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

INNER_PACKAGES = ("flows", "storage", "models", "kernels")
PARENT = "thiele._inner"


def rewrite_imports(source: str, filename: str) -> str:
    """Return the source with `PARENT` put before each inner package that it imports. Line numbers stay as they are.

    Raise `ValueError` for an import that cannot be rewritten in that way, since it would bind another name.
    """
    lines = source.split("\n")
    for node in ast.walk(ast.parse(source, filename)):
        if isinstance(node, ast.ImportFrom) and node.level == 0:
            modules = [node.module or ""]
        elif isinstance(node, ast.Import):
            modules = [alias.name for alias in node.names]
        else:
            continue
        if not any(module.partition(".")[0] in INNER_PACKAGES for module in modules):
            continue
        line, count = re.subn(r"^(\s*(?:from|import) )", rf"\1{PARENT}.", lines[node.lineno - 1])
        binds_the_package = isinstance(node, ast.Import) and not node.names[0].asname
        if binds_the_package or len(modules) > 1 or not count:
            raise ValueError(f"{filename}, line {node.lineno}: write this as `from package import name`, on its own")
        lines[node.lineno - 1] = line
    return "\n".join(lines)


class MoveInnerPackages(BuildHookInterface):
    """This hook replaces each Python file of the wheel with a copy whose imports are rewritten."""

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """Write the copies to a temporary folder, and have the wheel take them in place of the originals."""
        self._scratch = tempfile.TemporaryDirectory()
        if version == "editable":
            return
        sources = {f"{PARENT.replace('.', '/')}/__init__.py": '"""These packages are private to Thiele."""\n'}
        for file in self.build_config.builder.recurse_included_files():
            if file.path.endswith(".py"):
                source = Path(file.path).read_text(encoding="utf-8")
                sources[file.distribution_path] = rewrite_imports(source, file.relative_path)
        for target, source in sources.items():
            copy = Path(self._scratch.name, target)
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.write_text(source, encoding="utf-8", newline="\n")
            build_data["force_include"][str(copy)] = target

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        """Remove the temporary copies once the wheel is built."""
        self._scratch.cleanup()

"""Thiele uses Prefect's private modules only here, and only the local server's process imports this.

`pyproject.toml` bounds Prefect's version for the sake of these three functions.
"""

import asyncio
from typing import Any

from alembic.script import ScriptDirectory
from prefect.server.api.server import create_app
from prefect.server.database import provide_database_interface
from prefect.server.database.alembic_commands import alembic_config


def server_app() -> Any:
    """Return Prefect's server as an ASGI application."""
    return create_app(final=True)


def schema_revisions() -> set[str]:
    """Return the revisions that an up-to-date SQLite database of this Prefect may have."""
    scripts = ScriptDirectory.from_config(alembic_config()).dir
    return set(ScriptDirectory(scripts, version_locations=[f"{scripts}/versions/sqlite"]).get_heads())


def migrate_database() -> None:
    """Create the database that Prefect's settings name, or bring it up to date."""
    asyncio.run(provide_database_interface().create_db())

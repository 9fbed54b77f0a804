"""This module runs as a local Prefect server, since Prefect's own `server start` would outlive a killed command.

Its arguments are the port, and "ours" or "theirs" for whose folder `PREFECT_HOME` is.
"""

import os
import sqlite3
import sys
from contextlib import closing, suppress
from pathlib import Path

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent


def prepare_database(home: Path, *, may_upgrade: bool) -> None:
    """Create or upgrade the database in `home`. Exit instead of upgrading one that may be a user's own."""
    from filelock import FileLock

    from flows.tracking import prefect_internals

    database, being_created = home / "prefect.db", home / "prefect.db.being-created"
    with FileLock(home / "starting.lock"):  # servers can share a database, but only one may migrate it
        if not database.exists():
            being_created.touch()  # so that the next server may finish it, should this one be killed
        elif _revision(database) in prefect_internals.schema_revisions():
            return
        elif not (may_upgrade or being_created.exists()):
            sys.exit(
                f"{database} is not of this version of Prefect, and Thiele does not migrate a database in PREFECT_HOME;"
                " run `prefect server database upgrade`, or unset PREFECT_HOME"
            )
        prefect_internals.migrate_database()
        being_created.unlink(missing_ok=True)


def _revision(database: Path) -> str | None:
    """Return the revision of a database's schema, without changing the file."""
    with suppress(sqlite3.Error), closing(sqlite3.connect(f"{database.as_uri()}?mode=ro", uri=True)) as connection:
        return next((str(row[0]) for row in connection.execute("select version_num from alembic_version")), None)
    return None


def serve(port: str, owner: str) -> None:
    """Serve Prefect's API on loopback until this process is ended."""
    import uvicorn

    from flows.tracking.prefect_internals import server_app

    prepare_database(Path(os.environ["PREFECT_HOME"]), may_upgrade=owner == "ours")
    uvicorn.run(server_app(), host="127.0.0.1", port=int(port), log_level="warning")


if __name__ == "__main__":
    follow_parent()  # SQLite's journal makes a sudden exit safe
    tune_process()
    serve(*sys.argv[1:])

"""A local Prefect server: `python -m flows.tracking.server_process PORT`. Prefect's own outlives a killed client."""

import sys

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent

if __name__ == "__main__":
    follow_parent()  # SQLite's journal makes a sudden exit safe
    tune_process()

    import uvicorn
    from prefect.server.api.server import create_app

    uvicorn.run(create_app(final=True), host="127.0.0.1", port=int(sys.argv[1]), log_level="warning")

"""One local Dask worker: `python -m flows.execution.worker_process SCHEDULER SCRATCH_FOLDER`."""

import asyncio
import sys

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent


async def work(scheduler: str, scratch: str) -> None:
    import dask.config
    from distributed import Worker

    from flows.execution.cluster import LOCAL_WORKER, QUIET_DASK

    dask.config.set(QUIET_DASK)
    async with Worker(scheduler, nthreads=1, local_directory=scratch, **LOCAL_WORKER) as worker:
        await worker.finished()


if __name__ == "__main__":
    follow_parent()
    tune_process()
    asyncio.run(work(*sys.argv[1:]))

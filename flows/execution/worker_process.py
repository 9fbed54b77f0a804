"""This module runs as one local Dask worker. Its arguments are the scheduler's address and a scratch folder."""

import asyncio
import os
import sys
from pathlib import Path

from flows.execution.process_tuning import tune_process
from flows.execution.subprocesses import follow_parent
from storage.scratch import remove_if_abandoned


async def work(scheduler: str, scratch: str) -> None:
    """Work for a scheduler until it closes this worker."""
    import dask.config
    from distributed import Worker

    from flows.execution.cluster import LOCAL_WORKER, QUIET_DASK

    dask.config.set(QUIET_DASK)
    async with Worker(scheduler, nthreads=1, local_directory=scratch, **LOCAL_WORKER) as worker:
        await worker.finished()


def leave(scratch: str) -> None:
    """Exit at once, after removing the scratch folder if the parent was killed and could not."""
    remove_if_abandoned(Path(scratch))
    os._exit(0)


if __name__ == "__main__":
    follow_parent(lambda: leave(sys.argv[2]))
    tune_process()
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # Windows' default does not suit Dask
        runner.run(work(*sys.argv[1:]))
    leave(sys.argv[2])

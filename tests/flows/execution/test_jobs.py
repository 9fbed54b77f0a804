"""What a job leaves behind on its worker."""

import gc

from flows.run import planned
from models.projection.schedule import Schedule


def test_a_jobs_rows_are_freed_without_the_garbage_collector(read):
    """Workers seldom collect, so a reference cycle would hold each job's arrays for the rest of the run."""
    policies = [{"guarantee": 100, "ratchet": True}, {"guarantee": 100}]
    stages = planned(read(policies, simulation={"paths": 64}, hedging={"training_paths": 1024}, greeks={}, solvency={}))
    jobs = [job.packed() for jobs in stages.values() for job in jobs]
    for job in jobs:
        job.run()  # compiling makes cycles of its own
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        for job in jobs:
            job.run()
        gc.collect()
        left = [one for one in gc.garbage if isinstance(one, Schedule)]
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert not left

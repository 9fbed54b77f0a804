"""Find Greeks, and the slopes of changed runs, without starting workers. The paths must fit in one block."""

import numpy as np

from flows.stages.greeks import greeks_jobs
from flows.stages.valuation import value_jobs
from models.valuation.greeks.totals import Greeks


def greeks_in(run):
    greeks = Greeks(run.book, run.assumptions, run.greeks)
    for job in greeks_jobs(run.book, run.assumptions, run.greeks):
        greeks.add(job.block.rows, job.packed().run())
    return greeks


def values(run):
    found = np.zeros(len(run.book))
    for job in value_jobs(run.book, run.assumptions):
        found[job.block.rows] = job.packed().run().tallies["value"].mean
    return found


def slope(run, changes, step=1e-6):
    return (values(run.changed(changes(step))) - values(run.changed(changes(-step)))) / (2 * step)

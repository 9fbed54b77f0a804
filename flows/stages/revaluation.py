"""Revalue a book under many changes at once."""

from collections.abc import Mapping

from flows.execution.jobs import ValueJob
from flows.session import Session
from flows.stages.valuation import value_jobs, whole_blocks
from models.policies.book import Book
from models.valuation.revaluation import Change, Effect
from models.valuation.totals import Valuation


def change_jobs(book: Book, changes: Mapping[str, Change]) -> dict[str, list[ValueJob]]:
    alive = book.count > 0
    return {name: value_jobs(book, change.assumptions, change.rows & alive) for name, change in changes.items()}


def effects(session: Session, activity: str, base: Valuation, changes: Mapping[str, Change]) -> dict[str, Effect]:
    """The blocks of all changes share the workers."""
    jobs = change_jobs(base.book, changes)
    results = session.results(activity, [job for some in jobs.values() for job in some])
    found = {name: Effect(base, change) for name, change in changes.items()}
    for name, effect in found.items():
        for block, result in whole_blocks(jobs[name], results):
            effect.add(block.rows, result.tallies["value"])
    return found

"""Policies on one life or on two. Two lives are independent, and are both alive today."""

import numpy as np

from kernels.arrays import Flags, Floats
from models.bases.mortality import Mortality
from models.policies.book import JOINT, Book
from models.time import Timeline

_FIRST, _LAST = JOINT.index("first"), JOINT.index("last")


def years_left(mortality: Mortality, book: Book, rows: Flags | slice) -> Floats:
    """Return the years until the basis leaves none of these rows' policies in force."""
    years, joint = mortality.end_age(book.sex[rows]) - book.age[rows], book.joint[rows]
    if joint.any():
        second = mortality.end_age(book.second_sex[rows]) - book.second_age[rows]
        years = np.select([joint == _FIRST, joint == _LAST], [np.fmin(years, second), np.fmax(years, second)], years)
    return np.maximum(years, 0)


def death_chances(mortality: Mortality, book: Book, timeline: Timeline) -> Floats:
    """Return the chance of the death that ends a policy, in each step that it starts, as [row, step]."""
    chances = mortality.death_chances(book.sex, book.age, book.duration, timeline, book.issue_age)
    if len(rows := np.flatnonzero(book.joint)):
        first = chances[rows]
        second = mortality.death_chances(
            book.second_sex[rows], book.second_age[rows], book.duration[rows], timeline, book.second_issue_age[rows]
        )
        either = first + second - first * second
        chances[rows] = np.where(book.joint[rows, None] == _FIRST, either, _last_death(first, second))
    return chances


def _last_death(first: Floats, second: Floats) -> Floats:
    """Return the step's chances for the last-survivor status, whose survival is S1 + S2 - S1 × S2."""
    one, other = (np.cumprod(np.pad(1 - q, [(0, 0), (1, 0)], constant_values=1), axis=1) for q in (first, second))
    alive = one + other - one * other
    staying = np.divide(alive[:, 1:], alive[:, :-1], out=np.zeros_like(first), where=alive[:, :-1] > 0)
    return np.clip(1 - staying, 0, 1)

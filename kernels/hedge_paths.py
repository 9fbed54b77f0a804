"""Follow some rows along one tile of real-world paths, and add up what their compiled step records.

The rows take turns over a few steps at a time, so that a row's state stays in the first cache, and the paths and totals
of those steps in the second.
"""

from typing import NamedTuple

from kernels.arrays import Flags, Floats, Integers, Keys, Reals
from kernels.jit import inlined, kernel
from kernels.packs import LANES, WIDTH, add_to, address_of, double, load, store
from kernels.path_decrements import ALIVE, DYING, LAPSING, draw_step, open_lives
from kernels.stepping import STEPS_AT_ONCE, Rows, advance, open_row

# With random lives, the step's first state is the lives in force, and it records more after its totals: the chances of
# dying and of lapsing, whether the others stay, and for each of the first totals what a death and a lapse add to it.
STAYS, FIRST_EXTRA = 2, 3


class Lives(NamedTuple):
    """The rows' whole numbers of lives, and how they leave."""

    whole: Integers
    keys: Keys  # none if they leave in their expected numbers
    drawn: Floats  # [step, (deaths, lapses), lane] for a single row, if they were drawn beforehand


class Workspace(NamedTuple):
    """Scratch space, for `stepping.ROWS_AT_ONCE` rows."""

    states: Reals  # [row, state, lane]
    lives: Floats  # [row, field, lane]
    records: Reals  # [record, lane]
    decrements: Floats  # [(deaths, lapses), lane]


class Totals(NamedTuple):
    """What `follow` adds to."""

    by_step: Floats  # [step, total, lane]
    today: Floats  # [row, total]: the first step's, on the first lane
    faulty: Flags  # [row]


@kernel
def follow(
    rows: Rows, some: tuple[int, int], lives: Lives, inputs: Reals, first_path: int, work: Workspace, out: Totals
) -> None:
    """Add a range of rows, the first of which is the longest, to the totals. `inputs` are [step, input, lane]."""
    count, records = out.by_step.shape[1], work.records
    for start in range(0, rows.steps[some[0]], STEPS_AT_ONCE):
        for place, row in enumerate(range(some[0], some[1])):
            state = work.states[place]
            if start == 0:
                open_row(rows, row, state)
                if len(lives.keys):
                    open_lives(lives.whole[row], lives.keys[row], first_path, work.lives[place])
            for step in range(start, min(start + STEPS_AT_ONCE, rows.steps[row])):
                places = address_of(inputs, (step, 0, 0)), address_of(state, (0, 0)), 0, address_of(records, (0, 0))
                out.faulty[row] |= advance(rows, row, step, places, (first_path, 1, LANES))
                for field in range(count):
                    for lane in range(0, LANES, WIDTH):
                        add_to(out.by_step, (step, field, lane), double(load(records, (field, lane))))
                    if step == 0:
                        out.today[row, field] = records[field, 0]
                if len(lives.drawn):
                    _pay_decrements(lives.drawn[step], records[count:], work.lives[place], state, out.by_step[step])
                elif len(lives.keys):
                    draw_step(records[count:], lives.keys[row], first_path, work.lives[place], work.decrements)
                    _pay_decrements(work.decrements, records[count:], work.lives[place], state, out.by_step[step])


@inlined
def _pay_decrements(decrements: Floats, records: Reals, lives: Floats, state: Reals, totals: Floats) -> None:
    """Pay those who leave what they get beyond a survivor, and take them from the lives in force."""
    for lane in range(0, LANES, WIDTH):
        deaths, lapses = load(decrements, (DYING, lane)), load(decrements, (LAPSING, lane))
        for field in range((len(records) - FIRST_EXTRA) // 2):
            on_death = double(load(records, (FIRST_EXTRA + 2 * field, lane)))
            on_lapse = double(load(records, (FIRST_EXTRA + 2 * field + 1, lane)))
            add_to(totals, (field, lane), deaths * on_death + lapses * on_lapse)
        left = (load(lives, (ALIVE, lane)) - deaths - lapses) * double(load(records, (STAYS, lane)))
        store(lives, (ALIVE, lane), left)
    for lane in range(LANES):
        state[0, lane] = lives[ALIVE, lane]

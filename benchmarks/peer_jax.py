"""Time the contract of `income.py` written by hand in JAX, in single precision and on one core.

It gives the value alone, with no error, charges or cash flows, and its compilation and its inputs are not timed. It
prints its version, and the steps a second of the quickest of several block shapes.
"""

import os
import time

import jax
import jax.numpy as jnp
import numpy as np

MONTHS, MONTH = 360, 1 / 12
SHAPES = ((1, 4096), (4, 4096), (8, 1024), (32, 1024), (64, 4096))  # rows and paths
STEPS_TIMED = 600_000_000


def _month(policy: dict, now: dict) -> tuple[dict, None]:
    """Take every row and path through one month. `lives` are discounted."""
    base, lives = policy["base"], policy["lives"] / 1.03**MONTH
    account = jnp.maximum(policy["account"] * now["growth"] * (1 - 0.0125 * MONTH) - 0.01 * MONTH * base, 0)
    income = 0.05 * base
    withdrawal = now["drawing"] * MONTH * income
    paid = lives * (withdrawal + now["dying"] * (account - withdrawal))
    lives *= 1 - now["dying"]
    account = jnp.maximum(account - withdrawal, 0)
    rate = 0.04 * jnp.clip(2.375 - 1.25 * base / (account + 1e-20), 0.5, 1)
    lapsing = lives * jnp.minimum(account / income, 1) * MONTH * rate * (1 + rate * (1 - MONTH) / 2)
    reset = jnp.maximum(base * (1.05 - 0.05 * now["drawing"]), account)
    return {
        "account": account,
        "base": jnp.where(now["anniversary"], reset, base),
        "lives": lives - lapsing,
        "value": policy["value"] + paid + lapsing * account,
    }, None


@jax.jit
def values(accounts: jax.Array, bases: jax.Array, by_month: dict) -> jax.Array:
    """Return each row's mean value over the paths."""
    zero = jnp.zeros((len(accounts), by_month["growth"].shape[-1]))
    opening = {"account": accounts + zero, "base": bases + zero, "lives": 1 + zero, "value": zero}
    closing, _ = jax.lax.scan(_month, opening, by_month)
    return (closing["value"] + closing["lives"] * closing["account"]).mean(axis=1)


def steps_a_second(rows: int, paths: int) -> float:
    """Return the speed on blocks of this shape."""
    random, months = np.random.default_rng(1), np.arange(MONTHS)[:, None, None]
    ages = random.uniform(55, 75, (rows, 1)) + months * MONTH
    by_month = {
        "growth": 1.03**MONTH * random.lognormal(-(0.18**2) * MONTH / 2, 0.18 * MONTH**0.5, (MONTHS, 1, paths)),
        "dying": 1 - np.exp(-MONTH * (0.00022 + 2.7e-6 * 1.124**ages)),
        "drawing": 1.0 * (ages >= 65),
        "anniversary": (months + random.integers(0, 12, (rows, 1))) % 12 == 0,
    }
    accounts = random.uniform(2e4, 2e5, (rows, 1))
    arguments = jax.device_put((accounts, accounts * random.uniform(0.8, 1.3, (rows, 1)), by_month))
    values(*arguments).block_until_ready()
    blocks, start = max(STEPS_TIMED // (rows * paths * MONTHS), 1), time.perf_counter()
    for _ in range(blocks):
        values(*arguments).block_until_ready()
    return blocks * rows * paths * MONTHS / (time.perf_counter() - start)


if __name__ == "__main__":
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})  # before JAX's first array starts its threads
    print(jax.__version__, max(steps_a_second(*shape) for shape in SHAPES))

"""Small sweeps, and what each of their points must equal."""

import numpy as np

import thiele
from models.markets.lognormal import LognormalFund
from support import write_run
from support.books import varied

RUN = {"hedging": {"transaction_cost": 0.001}, "simulation": {"paths": 256, "steps_per_year": 2}}
GRID = '"rates.flat" = [0.03, 0, 0.01]\nhedging.lives = ["random", "expected"]'


def write_sweep(folder, lines=GRID, policies=None, **sections):
    write_run(folder, policies or varied(4), **RUN | sections)
    (folder / "sweep.toml").write_text(f'run = "run.toml"\n[grid]\n{lines}\n')
    return folder / "sweep.toml"


def assert_holds(swept, folder, point, labels=None):
    alone = thiele.run(thiele.read_run(folder / "run.toml", point))
    found = swept.sel(labels or point).sel({name: alone[name].values for name in alone.indexes})
    for name, variable in alone.data_vars.items():
        assert found[name].dims == variable.dims
        np.testing.assert_array_equal(found[name].values, variable.values, err_msg=name)
    return alone


def leak_above(volatility, monkeypatch):
    """In this process, a fund with more volatility loses money."""
    sound = LognormalFund.valuation_paths

    def leaky(fund, timeline, draws):
        paths = sound(fund, timeline, draws)
        return (
            paths._replace(growth=paths.growth * 0.9**timeline.step_length)
            if np.linalg.norm(fund.implied_loadings) > volatility
            else paths
        )

    monkeypatch.setattr(LognormalFund, "valuation_paths", leaky)

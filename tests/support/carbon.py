"""Markets whose stocks have carbon intensities."""

import tomllib
from importlib.resources import files

import numpy as np

GREEN = {"risk_aversion": 3, "carbon_aversion": 0.004}
GENERATOR = np.array([[-0.3, 0.3], [0.1, -0.1]])
CHAIN = {"model": "markov", "start": 900, "levels": [900, 200], "generator": GENERATOR.tolist()}
RETURNS, COVARIANCE = np.array([0.06, 0.04]), np.array([[0.0625, 0.02], [0.02, 0.04]])
CHAIN_WEIGHTS = np.array([[0.10731707, 0.26219512], [0.19701493, 0.22014925]])  # of GREEN, at each level


def two_stocks(first=CHAIN, second=50):
    assets = [
        {"name": "coal", "excess_return": 0.06, "volatility": 0.25, "carbon": first},
        {"name": "wind", "excess_return": 0.04, "volatility": 0.2, "carbon": second},
    ]
    return {"model": "stocks", "correlation": [[1, 0.4], [0.4, 1]], "assets": assets}


def many_stocks(number):
    carbon = {"model": "cir", "mean": 100, "speed": 0.1, "volatility": 3}
    assets = [
        {"name": f"s{n}", "excess_return": 0.04, "volatility": 0.25, "carbon": carbon | {"start": 20 * n + 5}}
        for n in range(number)
    ]
    return {"model": "stocks", "correlation": (0.3 + 0.7 * np.eye(number)).tolist(), "assets": assets}


def the_paper(**makeham):
    """The sections of Colaneri et al.'s study, with any change to their Makeham law."""
    example = tomllib.loads((files("thiele") / "_examples/green-fund/run.toml").read_text("utf-8"))
    example["mortality"]["makeham"] |= makeham
    return {name: example[name] for name in ("products", "mortality", "rates", "market", "funds")}

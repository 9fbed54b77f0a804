"""The basis for the standard contract: smooth ramps and steps about its strikes, as wide as in Black's formula."""

from typing import NamedTuple

from kernels.compiler.bounds import FINITE
from kernels.compiler.expressions import Expression, maximum, minimum, sqrt
from models.methods.regression.basis import Basis, Family, state_variables
from models.methods.regression.market_state import MarketFeatures
from models.projection import symbols
from models.projection.step import Step, state_name

STRIKES = ("far", "near", "other")
# In the contract's size. Far above its strikes a contract has little noise and much at stake, so such paths weigh more.
_ACCOUNTS_SHARE = 0.03
_FARTHEST = 1e3  # a strike, over the contract's size; beyond it rounding would swamp the ramp
_TINY = 1e-12
_RIDGE = 3e-6


class _Shapes(NamedTuple):
    """Functions of the account about one strike. Each tends to 0 far from it."""

    ramp: Expression
    bump: Expression
    step: Expression
    shoulder: Expression


def standard_basis(step: Step, market: MarketFeatures) -> Basis:
    """Return the basis. Its inputs come from `models.methods.regression.strikes`."""
    account, fixed = step.growth.account, symbols.by_step("fixed amounts", symbols.POSITIVE)
    bond = symbols.by_path("bond") if market.bonds else 1
    far, near = _strike("far", step) * bond + _input("far", "fixed"), _strike("near", step)
    size = _ACCOUNTS_SHARE * account + fixed + maximum(far, near)
    other = minimum(_strike("other", step) * bond + _input("other", "fixed"), _FARTHEST * size)
    around = [_shapes(name, account, strike, size) for name, strike in zip(STRIKES, (far, near, other), strict=True)]
    own = [account, far, near, fixed, *(function for shapes in around for function in shapes)]
    functions, (ramp, bump, rise, _) = list(own), around[0]
    for state in state_variables(step, market):
        functions += [
            state * function for function in (account, far, fixed, ramp, bump, rise, state * far, state * bump)
        ]
    families = [Family([account], free=True), *(Family([function]) for function in functions[1:])]
    return Basis(size, families, families, families[: len(own)], _RIDGE)


def _input(strike: str, name: str) -> Expression:
    return symbols.by_step(f"{strike} strike:{name}", FINITE)


def _strike(name: str, step: Step) -> Expression:
    death, maturity = (step.opening(state_name(floor)) for floor in ("death_floor", "maturity_floor"))
    larger = maximum(_input(name, "on death") * death, _input(name, "on maturity") * maturity)
    return maximum(larger - _input(name, "offset"), 0)


def _shapes(name: str, account: Expression, strike: Expression, size: Expression) -> _Shapes:
    """Return each shape less what it tends to far from the strike, where the account's own coefficient says it all."""
    spread = _input(name, "spread")
    far_distance = sqrt(1 + spread**2)
    far_sign, far_peak = 1 / far_distance, spread / far_distance
    assets = account + _input(name, "premiums")
    gap, both = assets - strike, assets + strike
    blur = spread * both + _TINY * size
    square = gap**2 + blur**2
    inverse = 1 / sqrt(square + symbols.TINY)
    sign, peak = gap * inverse, blur * inverse
    return _Shapes(
        square * inverse - far_distance * both,
        minimum(blur, assets) * peak - minimum(spread, 1) * far_peak * assets,
        account * (sign - far_sign),
        account * (sign * peak**2 - far_sign * far_peak**2),
    )

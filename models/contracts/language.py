"""What a contract is written with. Its step is called once, with symbolic values, and each verb is recorded."""

import inspect
from typing import TYPE_CHECKING, Any, NoReturn

from kernels.compiler.expressions import STATE, Expression, Operand, expression, node
from models.contracts.graph import MOST_ACTIONS, VERBS, Action
from models.errors import suggest

Value = Expression
"""A number that depends on a term, on state or on the moment, for annotating helper functions."""

_COMMON_COLUMNS = {
    "fund_value": "write policy.account, which is fund_value in start",
    "term": "write now.last, or now.end + now.steps_left * now.length for the years from the valuation date",
    "sex": "write now.female",
    "count": "leave it out, since amounts are for one life",
}


class MistakeError(Exception):
    """A contract breaks a rule of the language. The message says what to write, and tracing adds the line."""


class Contract:
    """A product, written as one step of one policy. Each annotated attribute of a subclass is a term."""

    def start(self, policy: "Policy") -> None:
        """Set the opening state, as attributes of `policy`. A contract with no state needs no `start`."""

    def step(self, policy: "Policy", now: "Now") -> None:
        """Say what happens in one step, with the verbs of `policy`, in order."""

    def __setattr__(self, name: str, value: object) -> None:
        raise MistakeError(f"self.{name} cannot be assigned; use a local variable, or keep state as policy.{name}")


def symbol(kind: str, name: Any, *operands: Expression) -> Expression:
    """Return a placeholder, which is given its meaning when the contract is put in a market."""
    return node(STATE, (), (kind, name)) if not operands else node(kind, operands, name)


class Recording:
    """Collects what a contract does while it is traced."""

    def __init__(self, reserved: tuple[str, ...], terms: tuple[str, ...]) -> None:
        self.reserved, self.terms = reserved, terms
        self.state: dict[str, Expression] = {}
        self.actions: list[Action[Expression]] = []
        self.stepping = False
        self.draws = 0

    def has(self, verb: str) -> bool:
        """Return whether the step has used this verb so far."""
        return any(action.verb == verb for action in self.actions)

    def whereabouts(self, name: str) -> str:
        """Say what to write for a name that was looked for in the wrong place, or nothing if it is unknown."""
        owners = {"self": self.terms, "policy": [*self.state, *vars(Policy)], "now": vars(Now)}
        found = [f"write {owner}.{name}" for owner, names in owners.items() if name in names]
        return found[0] if found else _COMMON_COLUMNS.get(name, "")

    def add(self, verb: str, name: str = "", **arguments: Operand) -> None:
        """Record a verb, with the line of the contract that called it."""
        rule = VERBS[verb]
        if not self.stepping:
            raise MistakeError(f"policy.{verb} belongs in step; start only sets the state")
        if rule.once and self.has(verb):
            raise MistakeError(f"policy.{verb} may be called only once in a step; merge the calls with where(...)")
        if rule.after_growth and not self.has("grow"):
            raise MistakeError(f"policy.{verb} happens at the step's end; call policy.grow() before it")
        if len(self.actions) == MOST_ACTIONS:
            raise MistakeError(f"the step calls too many verbs, and the limit is {MOST_ACTIONS}; shorten its loops")
        frame = inspect.currentframe()
        while frame and frame.f_code.co_filename == __file__:
            frame = frame.f_back
        place = (frame.f_code.co_filename, frame.f_lineno) if frame else ("", 0)
        self.actions.append(Action(verb, name, {key: expression(value) for key, value in arguments.items()}, *place))


class Policy:
    """One policy in one step: its account, its state, and the verbs. Amounts are money per life, for this step."""

    _recording: Recording

    def __init__(self, recording: Recording) -> None:
        object.__setattr__(self, "_recording", recording)

    @property
    def account(self) -> Value:
        """The account at this point of the step. Only the verbs change it."""
        return symbol("account", len(self._recording.actions)) if self._recording.stepping else symbol("fund_value", "")

    def receive(self, amount: Operand) -> None:
        """Receive a premium, which joins the account."""
        self._recording.add("receive", amount=amount)

    def expense(self, amount: Operand) -> None:
        """Pay commission or another cost of the insurer's. A refund is negative."""
        self._recording.add("expense", amount=amount)

    def charge(self, amount: Operand, name: str) -> Value:
        """Take a named charge from the account, or all of the account if that is less, and return what was taken."""
        self._recording.add("charge", _checked_name(name, "charge(amount, name)"), amount=amount)
        return symbol("taken", len(self._recording.actions) - 1)

    def credit(self, amount: Operand, guarantee: Operand = False) -> None:
        """Add to the account at the insurer's cost: a bonus, or with `guarantee` a top-up."""
        self._recording.add("credit", amount=amount, guarantee=guarantee)

    def grow(self, share: Operand = 1, bond: Operand = 0) -> None:
        """Move to the step's end. This `share` of the account earns the fund's return, and the rest earns interest.

        With `bond`, that share of the account is instead in the zero-coupon bond that is due at the row's term.
        """
        self._recording.add("grow", "", share=share, **({} if expression(bond).equals(0) else {"bond": bond}))

    def die(self, benefit: Operand, expense: Operand = 0) -> None:
        """Pay those who die in the step, who then leave. The `expense` is for each of them."""
        self._recording.add("die", benefit=benefit, expense=expense)

    def withdraw(self, amount: Operand) -> None:
        """Pay every life this amount, whatever the account holds. The account falls by as much, to no less than 0."""
        self._recording.add("withdraw", amount=amount)

    def lapse(self, benefit: Operand, guarantee: Operand = 0, factor: Operand = 1, expense: Operand = 0) -> None:
        """Pay those who surrender. A dynamic rule compares `guarantee` with the account; `factor` scales the chance."""
        self._recording.add("lapse", benefit=benefit, guarantee=guarantee, factor=factor, expense=expense)

    def mature(self, benefit: Operand, when: Operand = False, expense: Operand = 0) -> None:
        """Pay all who are left, in the last step and wherever `when` holds."""
        self._recording.add("mature", benefit=benefit, when=when, expense=expense)

    def show(self, value: Operand, name: str) -> None:
        """Give `thiele explain` a column for a value. No figure depends on it."""
        self._recording.add("show", _checked_name(name, "show(value, name)"), value=value)

    def __getattr__(self, name: str) -> Value:
        if name.startswith("__"):
            raise AttributeError(name)
        if name not in (state := self._recording.state):
            known = suggest(name, [*state, *(own for own in vars(Policy) if own[0] != "_")])
            cure = self._recording.whereabouts(name) or f"set it in start if it is state; {known}"
            raise MistakeError(f"policy has no {name!r}; {cure}")
        return state[name]

    def __setattr__(self, name: str, value: Operand) -> None:
        recording = self._recording
        if name == "account":
            raise MistakeError("policy.account is read only; change it with receive, charge, credit or withdraw")
        if name in recording.reserved:
            raise MistakeError(f"{name!r} is not free for state, as a column, a key or a verb has it; rename it")
        if recording.stepping and name not in recording.state:
            advice = suggest(name, recording.state)
            raise MistakeError(f"step cannot add the state {name!r}; set it in start first; {advice}")
        recording.state[name] = expression(value)


def _checked_name(name: object, usage: str) -> str:
    if not isinstance(name, str) or not 0 < len(name) <= 60 or not name.isprintable():
        raise MistakeError(f"write {usage}, where the name is text of 1 to 60 characters")
    return name


class _Moment:
    """An attribute of `now` that is known in advance."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, now: object, owner: type) -> Value:
        return symbol("now", self._name)


class Now:
    """The step that a policy is in, and the market at this point of it."""

    _recording: Recording

    length = _Moment()
    """The step's length, in years."""
    steps_per_year = _Moment()
    start = _Moment()
    """Years from the valuation date to the step's start."""
    end = _Moment()
    age = _Moment()
    """The first life's age at the step's midpoint."""
    duration = _Moment()
    """Years since issue, at the step's midpoint."""
    policy_year = _Moment()
    """Whole years since issue, from 0."""
    anniversary = _Moment()
    """Whether the next step is in a new policy year."""
    steps_left = _Moment()
    """The number of steps after this one."""
    last = _Moment()
    whole_life = _Moment()
    """Whether the term outlasts the mortality basis, and so ends where that does."""
    female = _Moment()

    def __init__(self, recording: Recording) -> None:
        object.__setattr__(self, "_recording", recording)

    @property
    def unit_price(self) -> Value:
        """The fund's price, net of its fees. It is 1 on the valuation date."""
        return symbol("unit_price", self._recording.has("grow"))

    @property
    def savings_growth(self) -> Value:
        """The factor by which the savings account has grown in this step, which is known only after `grow`."""
        if not self._recording.has("grow"):
            raise MistakeError("now.savings_growth is known at the step's end; call policy.grow() before it")
        return symbol("savings_growth", "")

    def index(self, asset: str) -> Value:
        """Return an asset's total-return index, in money. It is 1 on the valuation date."""
        return symbol("index", (_checked_name(asset, 'now.index("asset")'), self._recording.has("grow")))

    def rate(self, years: Operand) -> Value:
        """Return the annual effective zero rate for so many years, on this path's curve."""
        if expression(years).bounds.high < 0:
            raise MistakeError("the years of now.rate are negative; give the years from this moment to the payment")
        return symbol("rate", self._recording.has("grow"), expression(years))

    def annuity(self) -> Value:
        """Return the value of 1 a year for life, paid yearly in advance, on this path's curve."""
        return symbol("annuity", self._recording.has("grow"))

    def happens(self, rate: Operand, lapse: bool = False) -> Value:
        """Return a condition that comes true at this annual rate. With `lapse`, the lapse stresses scale the rate."""
        if (bounds := expression(rate).bounds).low > 1 or bounds.high < 0:
            raise MistakeError("the rate of now.happens is a chance in a year, from 0 to 1; write 0.05 for 5%")
        self._recording.draws += 1
        self._recording.add("happens", rate=rate)
        return symbol("happens", (self._recording.draws, bool(lapse)), expression(rate)) > 0

    if not TYPE_CHECKING:  # so that a type checker still finds a misspelt attribute

        def __getattr__(self, name: str) -> NoReturn:
            if name.startswith("__"):
                raise AttributeError(name)
            cure = self._recording.whereabouts(name) or suggest(name, [n for n in vars(Now) if n[0] != "_"])
            raise MistakeError(f"now has no {name!r}; {cure}")

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise MistakeError(f"now.{name} cannot be assigned; use a local variable")

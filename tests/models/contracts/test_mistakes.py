"""Every mistake in a contract is reported with its file, its line and its cure."""

import pytest

import thiele
from support import faults
from support.contracts import SAVINGS, contract_text, read_own, simulated, write_own

TERMS = "fee: float = 0.01\nscale: Table = Table([1, 2])"
FIRST_LINE = 10  # of the step, after those terms and one line of `start`


def text_with(line):
    return contract_text(f"{line}\n{SAVINGS}", TERMS, "policy.base = 100")


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("if policy.base > 0: pass", "write where(condition, a, b)"),
        ("if now.last: pass  # or not", "write where(condition, a, b)"),
        ("x = 1 if self.fee else 0", "write where(condition, a, b)"),
        ("x = now.last and now.anniversary", "write &, | and ~"),
        ("x = max(policy.account, 1)", "write maximum(a, b)"),
        ("x = 0 < now.age < 65", "put brackets round each comparison"),
        ("x = now.policy_year in (1, 2)", "join them with |"),
        ("x = now.anniversary & now.age < 80", "& and | act before a comparison"),
        ("x = policy.account > 0 & now.last", "& and | act before a comparison"),
        ("x = (now.age > 1) | policy.base == 0", "& and | act before a comparison"),
        ("x = now.policy_year in {1, 2}", "join them with |"),
        ("x = {0: 0.3}.get(now.policy_year, 0)", "declare a Table"),
        ("x = {0: 0.3}[now.policy_year]", "declare a Table"),
        ("x = any([now.last, now.anniversary])", "write &, | and ~"),
        ("x = policy.account ^ 2", "write ** for a power"),
        ("x = self.age", "write now.age"),
        ("x = self.base", "write policy.base"),
        ("x = policy.fee", "write self.fee"),
        ("x = now.account", "write policy.account"),
        ("x = policy.happens(0.1)", "write now.happens"),
        ("x = now.happens(5)", "write 0.05 for 5%"),
        ("x = now.rate(-1)", "years of now.rate are negative"),
        ("x = self.fund_value", "write policy.account"),
        ("x = fee", "write self. before a term"),
        ("x = math.exp(policy.account)", "use exp, log"),
        ("x = math.floor(now.age)", "use exp, log"),
        ("x = np.maximum(policy.account, 1)", "from thiele.contracts"),
        ("x = np.where(now.age > 1, 1, 0)", "from thiele.contracts"),
        ("x = [1, 2][now.policy_year]", "declare a Table"),
        ("for _ in range(now.steps_left): pass", "a loop needs a fixed length"),
        ("x = policy.bsae", "did you mean 'base'"),
        ("x = now.aniversary", "did you mean 'anniversary'"),
        ("x = self.fe", "did you mean 'fee'"),
        ("x = now.last()", "leave out the brackets"),
        ("x = 2 * now.annuity", "add its brackets"),
        ("policy.bas = 1", "set it in start first"),
        ("policy.account = 1", "read only"),
        ("self.fee = 1", "use a local variable"),
        ("policy.base = 'much'", "expected a number"),
        ("x = self.scale[0]", "write self.scale(key)"),
        ("x = self.scale('a')", "expected a number"),
        ("x = self.scale * policy.account", "call it with a key"),
        ("policy.die(1)", "call policy.grow() before it"),
        ("policy.grow(); policy.grow()", "only once"),
        ("policy.charge(1)", "name"),
        ("policy.charge('fee', 1)", "charge(amount, name)"),
        ("policy.expense(now.rate(policy.base))", "cannot depend on state"),
        ("x = (1 +", "is not valid Python"),
        ("x = 1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
    ],
)
def test_a_mistake_in_a_step(tmp_path, line, cure):
    message = faults(write_own(tmp_path, text_with(line)))
    assert message.startswith(f"own.py, line {FIRST_LINE}: ")
    assert cure in message


@pytest.mark.parametrize(
    ("text", "line", "cure"),
    [
        (contract_text("policy.expense(1)"), 5, "never calls policy.grow"),
        (contract_text("policy.grow()"), 5, "never calls policy.die"),
        (contract_text().replace("def step", "def stpe"), 4, "add `def step(self, policy, now):`"),
        (contract_text().replace(", now", ""), 5, "step(self, policy, now)"),
        (contract_text(start="pass").replace("(self, policy)", "(self, policy, now)"), 5, "start(self, policy)"),
        (contract_text(terms="age: float"), 5, "age is not free for a term"),
        (contract_text(terms="base_fee: float\nfee: str"), 6, "float, bool or Table"),
        (contract_text(terms="fee: float = 'low'"), 5, "give a number"),
        (contract_text(terms="fee: Share = 1.5"), 5, "if it is a percentage"),
        (contract_text(terms="scale: Table = Table([[1, 0], [0, 1]])"), 5, "the keys must rise"),
        (contract_text(terms="scale: Table = Table('scale.csv')"), 5, "name the file under [products.NAME]"),
        (contract_text(terms="G: float\ng: float"), 5, "would read one column"),
        (contract_text(terms="base: float\nfee: 'Shar'"), 6, "'Shar' is not defined"),
        (contract_text(terms="def __init__(self, fee): pass"), 5, "a contract has no __init__"),
        (contract_text(start="policy.first_age = now.age"), 6, "start sees only the terms and the account"),
        (contract_text(f"self.due(now); {SAVINGS}", "def due(self, now):\n    now.last & now.age < 9"), 6, "brackets"),
        (contract_text(f"due(now); {SAVINGS}") + "def due(now):\n    return now.last & now.age < 9", 8, "brackets"),
        (contract_text(start="policy.receive(1)"), 6, "belongs in step"),
        (contract_text(start="policy.term = 1"), 6, "not free for state"),
        (contract_text(terms="\n".join(f"t{n}: float = 0" for n in range(101))), 4, "the limit is 100"),
        (contract_text(start="for n in range(101): setattr(policy, f's{n}', n)"), 4, "the limit is 100"),
        (contract_text(f"for n in range(31): policy.charge(1, str(n))\n{SAVINGS}"), 4, "the limit is 30"),
        (contract_text(f"while True: policy.expense(1)\n{SAVINGS}"), 6, "the limit is 500"),
        (contract_text(f"policy.expense(sum(now.age * n for n in range(2000)))\n{SAVINGS}"), 5, "the limit is 5,000"),
    ],
    ids=lambda given: given if isinstance(given, str) and "\n" not in given else "",
)
def test_a_mistake_in_the_contract_as_a_whole(tmp_path, text, line, cure):
    message = faults(write_own(tmp_path, text))
    assert message.startswith(f"own.py, line {line}: ")
    assert cure in message


@pytest.mark.parametrize(
    "line",
    [
        "x = now.anniversary & (now.age < 80)",
        "x = (now.last | now.anniversary) == (now.last & now.whole_life)",
        "x = {'a': 1}.get('a') in {1, 2}",
    ],
)
def test_sound_python_is_not_taken_for_a_mistake(tmp_path, line):
    assert not read_own(tmp_path, text_with(line)).warnings


@pytest.mark.parametrize(
    ("argument", "complaint"),
    [
        ("withdraw(where(now.start > 0.4, log(-policy.account), 0))", "amount of withdraw is not a number"),
        ("receive(0.4 - now.start)", "amount of receive is -0.1, but cannot be negative"),
        ("expense(policy.account / (now.start - 0.5))", "amount of expense is too large"),
    ],
)
def test_an_impossible_amount_stops_the_run_at_its_policy_step_and_line(tmp_path, argument, complaint):
    with pytest.raises(thiele.InputError, match=f"own.py, line 10: for policy 'P0' in step 3 .*{complaint}"):
        simulated(read_own(tmp_path, text_with(f"policy.{argument}")))


def test_an_impossible_amount_is_harmless_where_no_lives_are_left(tmp_path):
    step = "policy.grow(); policy.die(0); policy.mature(policy.account, when=now.end >= 1)\n"
    step += "policy.withdraw(where(now.end >= 1, log(-policy.account), 0))"
    assert simulated(read_own(tmp_path, contract_text(step)), 2048)["value"].mean == pytest.approx(99.7, abs=0.2)


@pytest.mark.parametrize("line", ["if now.last: pass", "policy.withdraw(sqrt(90 - policy.account))"])
def test_the_command_line_exits_2_with_no_traceback(tmp_path, cli, line):
    file = write_own(tmp_path, text_with(line))
    for command in (["run", file, "--out", tmp_path / "out", "--no-track", "--workers=1"], ["explain", file, "P0"]):
        ran = cli(*command)
        assert (ran.status, "own.py, line 10" in ran.err, "Traceback" in ran.err) == (2, True, False)

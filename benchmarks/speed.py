"""The speed of valuing and of hedging on one core, beside lifelib's."""

import argparse
import tempfile
from pathlib import Path

import books
from timing import peer_speed, print_table, speed

import thiele
from flows.run import planned

CASES = {
    "valuing ratchet + withdrawal + dynamic lapse": ("value", {"riders": True}),
    "hedging plain contracts, four strategies, random lives": ("hedge", {"riders": False, "extra": books.HEDGING}),
    "the same with 50 lives a row": ("hedge", {"riders": False, "extra": books.HEDGING, "lives": 50}),
    "single lives in the minimal market": ("hedge", {"riders": False, "extra": books.HEDGING, "market": books.MINIMAL}),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="the folder that holds peer_lifelib.py")
    parser.add_argument("--rows", type=int, default=4000)
    arguments = parser.parse_args()
    lifelib = peer_speed(arguments.peers, "lifelib")
    speeds = {"lifelib": lifelib} if lifelib else {}
    with tempfile.TemporaryDirectory() as scratch:
        for name, (stage, options) in CASES.items():
            run = thiele.read_run(books.write(Path(scratch), arguments.rows, 4096, **options))
            speeds[name] = speed(planned(run)[stage])
    rows = [[name, f"{rate / 1e9:.3f} G", f"{rate / lifelib:,.0f}" if lifelib else ""] for name, rate in speeds.items()]
    print_table(["on one core", "policy × path × steps a second", "× lifelib"], rows)


if __name__ == "__main__":
    main()

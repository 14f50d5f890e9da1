"""Prints two Markdown tables: what the goals on margin and response cost, and what more inputs and outputs cost."""

import argparse
from pathlib import Path

from plants import sampled, wide
from timing import build

GOALS = "decouple; integral; margin 45; respond 30 steps"
# States and period.
SIZES = [(4, 1), (12, 1), (20, 1), (20, 4), (20, 10)]
WIDTHS = [15, 30, 60, 100]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("--first", type=int, help="run only this many plants of each table")
    arguments = parser.parse_args()
    binary = arguments.binary.resolve()
    print("| states | period | `decouple` | with the goals | and `observer` |")
    print("|---" * 5 + "|")
    for states, period in SIZES[: arguments.first]:
        sources = (sampled(states, period).source(goals) for goals in ("decouple", GOALS, f"{GOALS}; observer"))
        times = " | ".join(f"{build(binary, source)[0]:.2g} s" for source in sources)
        print(f"| {states} | {period} | {times} |", flush=True)
    print("\n| inputs and outputs | build | memory |")
    print("|---" * 3 + "|")
    for size in WIDTHS[: arguments.first]:
        seconds, megabytes = build(binary, wide(size).source())
        print(f"| {size} | {seconds:.3g} s | {megabytes:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()

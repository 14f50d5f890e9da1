"""Prints three Markdown tables: the cost of margin and response, of more inputs and outputs, and of `linearize`."""

import argparse
from pathlib import Path

from plants import sampled, wide
from timing import build

GOALS = "decouple; integral; margin 45; respond 30 steps"
# States and period.
SIZES = [(4, 1), (12, 1), (20, 1), (20, 4), (20, 10)]
WIDTHS = [15, 30, 60, 100]


def chain(masses: int, shaken: bool) -> str:
    """Masses on hardening springs, the first of which is pushed, and may be shaken too."""
    lines = ["inputs push", "output last = q1", *(["cycle 2"] if shaken else [])]
    for k in range(1, masses + 1):
        pulls = " + ".join(f"spring({f'q{j}' if 1 <= j <= masses else 0} - q{k})" for j in (k - 1, k + 1))
        drive = "" if k > 1 else " + push + 4 * cos(pi * time)" if shaken else " + push"
        lines += [f"der(q{k}) = v{k}", f"der(v{k}) = {pulls} - 0.5 * v{k}{drive}"]
    body = "\n".join(lines)
    return f"fn spring(x) = 2 * x + x^3\ncontinuous system Chain {{\n{body}\n}}\nsystem Plant = linearize(Chain, push = 3)\n"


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
    print("\n| states | about | whole run |\n|---|---|---|")
    for masses, shaken in [(25, False), (5, True)][: arguments.first]:
        seconds = build(binary, chain(masses, shaken))[0]
        print(f"| {2 * masses} | {'its orbit' if shaken else 'its equilibrium'} | {seconds:.2g} s |", flush=True)


if __name__ == "__main__":
    main()

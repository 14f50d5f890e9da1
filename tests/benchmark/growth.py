"""Prints Markdown tables: the cost of margin and response, of period and delay, of width, and of `linearize`."""

import argparse
from pathlib import Path

from plants import sampled, wide
from timing import build

GOALS = "decouple; integral; margin 45; respond 30 steps"
# States and period.
SIZES = [(4, 1), (12, 1), (20, 1), (20, 4), (20, 10)]
WIDTHS = [15, 30, 60, 100]
PERIODS = [36, 120, 360]
DELAYS = [25, 50, 100]
SWING = """continuous system Swing {
    cycle 2
    A(time) = [-2, 1, 0; 0.5 * cos(pi * time), -3, 1; 0.4, 0, -4]
    B(time) = [1, 0.3 * sin(pi * time); 0, 1; 0.2, 0.1]
    C = eye(2, 3)
}
"""
LAGS = "sample(ss([-2, 0.5; 0.4, -1], eye(2), eye(2), 0), step = 0.02)"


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
    print("\n| plant | build | memory |\n|---|---|---|")
    periodic = [(f"period {k}", f"{SWING}system Plant = sample(Swing, phases = {k})") for k in PERIODS]
    delayed = [(f"{k} steps of delay", f"system Plant = delay({LAGS}, inputs = {k})") for k in DELAYS]
    for name, plant in periodic[: arguments.first] + delayed[: arguments.first]:
        seconds, megabytes = build(binary, f"{plant}\ncontroller Law for Plant {{ decouple; integral; margin 30 }}")
        print(f"| {name} | {seconds:.2g} s | {megabytes:.0f} MB |", flush=True)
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

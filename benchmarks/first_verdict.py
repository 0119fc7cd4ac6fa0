"""The time to a new model's first verdict, with an empty cache, by its number of states.

    python benchmarks/first_verdict.py

The model is the ring of patches of size.py. Each size has a fresh process, whose clock starts once JAX is
imported. The ring is swept first where it comes to rest, and then where it cycles, which may need more
kernels.
"""

import argparse

from hard_cases import ours

EXPECTED = ("stable_equilibrium", "limit_cycle")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--states", nargs="+", type=int, choices=range(2, 101, 2), default=[2, 6, 30, 100], metavar="N"
    )
    parser.add_argument("--timeout", type=float, default=90, help="the seconds after which a size is stopped")
    args = parser.parse_args()
    print("| States | First verdict, s | Then a cycle, s |\n|--:|--:|--:|")
    for states in args.states:
        cells = ["stopped"] * len(EXPECTED)
        for column, run in enumerate(ours.apart(ours.rings, states, timeout=args.timeout)):
            outcome = run.rows["outcome"][0]
            cells[column] = f"{run.seconds:.1f}" + f" ({outcome})" * (outcome != EXPECTED[column])
        print(f"| {states} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

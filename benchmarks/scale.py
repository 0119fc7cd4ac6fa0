"""Time a point and peak memory of `jaxdyn sweep`, `inspect` and `plot`, from a million points to ten million.

Each command is a process of its own, on the enrichment grid. The targets are a peak under 1.5 GB for the
million, and neither figure more than 20% higher for the ten million. The exit status is 1 if one is missed.

    python benchmarks/scale.py [--points 1e6 1e7] [--folder SCRATCH]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from contenders.memory import run_command

MOST_BYTES = 1.5e9
MOST_GROWTH = 1.2


def measure_all(side: int, scratch: str | None) -> dict[str, tuple[float, int]]:
    with tempfile.TemporaryDirectory(dir=scratch) as folder:
        atlas = str(Path(folder, "atlas"))
        axes = ["--vary", f"K=0.5:8:{side}", "--vary", f"d=0.1:0.8:{side}"]
        return {
            "sweep": run_command("sweep", "rosenzweig_macarthur", *axes, "--out", atlas, "--quiet"),
            "inspect": run_command("inspect", atlas),
            "plot": run_command("plot", atlas, "--out", str(Path(folder, "atlas.png"))),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--points", type=float, nargs=2, default=[1e6, 1e7], help="the two sizes")
    parser.add_argument("--folder", help="where the atlases go while they are measured (about 1 GB)")
    args = parser.parse_args()
    sides = [round(points**0.5) for points in args.points]
    measure_all(100, args.folder)  # fills the caches of compiled kernels and of fonts
    small, large = (measure_all(side, args.folder) for side in sides)

    print("| Command | Points | Seconds | µs a point | Peak MB |\n|---|---|---|---|---|")
    for command in small:
        for side, (seconds, peak) in zip(sides, (small[command], large[command]), strict=True):
            rate = seconds / side**2 * 1e6
            print(f"| `{command}` | {side**2:,} | {seconds:.1f} | {rate:.2f} | {peak / 1e6:.0f} |")
    print()
    missed = False
    for command in small:
        slower = large[command][0] / small[command][0] * (sides[0] / sides[1]) ** 2
        larger = large[command][1] / small[command][1]
        met = max(slower, larger) <= MOST_GROWTH and small[command][1] < MOST_BYTES
        missed |= not met
        verdict = "met" if met else "MISSED"
        print(f"{command}: time a point x {slower:.2f}, peak memory x {larger:.2f}: {verdict}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())

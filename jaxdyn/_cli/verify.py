"""Run a sample of an atlas's points again by plain long integration, and report where it disagrees.
Half of the sample lies on the borders between outcomes. The exit status is 1 if any point disagrees.

examples:
  jaxdyn verify atlas
  jaxdyn verify atlas --sample 500 --seed 1 --model my_model.py:model
"""

import argparse
from typing import Any

from . import _arguments

_MOST_INCONCLUSIVE_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("atlas", metavar="DIR", help="the atlas's folder")
    parser.add_argument("--sample", metavar="N", help="how many points to check (default 100)")
    parser.add_argument("--seed", type=int, default=0, help="chooses the points (default 0)")
    parser.add_argument(
        "--max-steps", metavar="N", help="the longest that one integration may be (default 2e5)"
    )
    _arguments.add_atlas_model(parser)
    parser.add_argument("--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> int:
    from .._atlas.atlas import open_atlas

    counts = {
        name: _arguments.parse_count(text, "--" + name.replace("_", "-"))
        for name, text in (("sample", args.sample), ("max_steps", args.max_steps))
        if text is not None
    }
    atlas = open_atlas(args.atlas)

    from .._verify.verify import verify

    model = _arguments.atlas_model_from(args)
    checked = verify(atlas, seed=args.seed, model=model, progress=not args.quiet, **counts)
    agreeing, doubtful, wrong = (
        checked[checked["finding"] == finding] for finding in ("agrees", "inconclusive", "disagrees")
    )
    print(
        f"Checked {len(checked):,} of {len(atlas):,} points, {checked['border'].sum():,} on a border: "
        f"{len(agreeing):,} agree, {len(doubtful):,} inconclusive, {len(wrong):,} disagree."
    )
    _list("Inconclusive (a larger --max-steps may settle these)", doubtful, _MOST_INCONCLUSIVE_SHOWN)
    _list("Disagreements", wrong, len(wrong))
    return int(len(wrong) > 0)


def _list(title: str, rows: Any, most: int) -> None:
    if len(rows):
        print(f"\n{title}:")
    varied = rows.columns[1 : rows.columns.get_loc("outcome")]
    for row in rows.head(most).to_dict("records"):
        place = ", ".join(f"{name}={row[name]:.10g}" for name in varied)
        print(f"  point {row['point']} ({place}), {row['outcome']}: {row['detail']}")
    if len(rows) > most:
        print(f"  and {len(rows) - most:,} more")

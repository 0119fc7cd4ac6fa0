"""jaxdyn against heyoka on chaotic planes, and against libRoadRunner on stiff networks, core for core.

    pip install ".[bench]" && python benchmarks/hard.py
    python benchmarks/hard.py rossler cascade --side 96 --points 2048
    python benchmarks/hard.py --sbml MODELS

MODELS is a folder of NAME.xml files. It may have an expected.json, as sbml_conformance.py describes, by which
each file's own start is judged too. docs/performance.md has the method. Run it on an idle machine.
"""

import argparse
import importlib.metadata
import importlib.util
import json
import pathlib

import numpy as np
from hard_cases import ours
from hard_cases.networks import NETWORKS, Network
from hard_cases.planes import PLANES
from hard_cases.scores import Score, is_right
from peers import processor

PACKAGES = {"heyoka": "heyoka", "roadrunner": "libroadrunner"}
LONGER = 10  # times, the judge's second run at a point where it disagrees: chaos may be a long transient
FIGURES = ["Points", "jaxdyn, ms a point", "{0}, ms", "jaxdyn's ratio", "First verdict, s", "{0}'s, s"]
SHARES = ["Undecided", "Wrong", "Unjudged"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    add = parser.add_argument
    add("cases", nargs="*", help=f"by default all: {', '.join([*PLANES, *NETWORKS])}")
    add("--sbml", type=pathlib.Path, metavar="MODELS", help="these models in place of the built-in cases")
    add("--side", type=int, default=48, help="points along each side of a plane")
    add("--points", type=int, default=512, help="points of a network")
    add("--sample", type=int, default=128, help="points of a plane that the peer and the judge take")
    add("--judged", type=int, default=4, help="points of a network that the judge takes")
    add("--seconds", type=float, default=20, help="a sweep is cut to the points that fit in so many")
    add("--timeout", type=float, default=120, help="the seconds after which jaxdyn is stopped on a case")
    add("--warm", action="store_true", help="keep the usual cache, and so leave out the first verdict")
    args = parser.parse_args()
    known = {path.stem: path for path in sorted(args.sbml.glob("*.xml"))} if args.sbml else PLANES | NETWORKS
    if not known:
        parser.error(f"{args.sbml} has no .xml files.")
    if unknown := [name for name in args.cases if name not in known]:
        parser.error(f"There is no case {unknown[0]}. The cases are {', '.join(known)}.")
    if min(args.side, args.points, args.sample, args.judged, args.seconds, args.timeout) <= 0:
        parser.error("Sizes and times must be positive.")
    if missing := [name for module, name in PACKAGES.items() if not importlib.util.find_spec(module)]:
        parser.error(f'{missing[0]} is not installed; pip install ".[bench]" adds it.')
    print(f"{processor()}; " + ", ".join(f"{n} {importlib.metadata.version(n)}" for n in PACKAGES.values()))

    names, notes = args.cases or list(known), []
    planes = [name for name in names if name in PLANES and not args.sbml]
    if planes:
        heading("heyoka", "Plane", "Chaotic", *FIGURES, *SHARES, "{0} wrong")
    for name in planes:
        row(name, *plane_cells(name, args, notes))
    if networks := [name for name in names if name not in planes]:
        heading("libRoadRunner", "Network", "States", "Ends in", *FIGURES, *SHARES)
    for name in networks:
        row(name, *network_cells(name, known[name], args, notes))
    print("", *(f"- {note}" for note in notes), sep="\n")


def heading(peer, *titles):
    print()
    row(*(title.format(peer) for title in titles))
    print("|---|" + "--:|" * (len(titles) - 1))


def row(*cells):
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def measured(name, case, size, args, notes):
    """jaxdyn's first verdict and its largest sweep, each None if it did not get there."""
    runs = ours.apart(ours.sweeps, case, size, args.seconds, timeout=args.timeout, warm=args.warm)
    if len(runs) < 2:
        notes.append(f"{name}: jaxdyn failed, or finished no sweep in {args.timeout:g} s.")
    return runs[0] if runs else None, runs[-1] if len(runs) > 1 else None


def figures(first, last, peer_seconds, peer_first, args):
    cells = ["", "", digits(1e3 * peer_seconds), "", "", f"{peer_first:.1f}"]
    if first and not args.warm:
        cells[4] = f"{first.seconds:.1f}"
    if last:
        seconds = last.seconds / len(last.rows)
        cells[:2], cells[3] = (f"{len(last.rows):,}", digits(1e3 * seconds)), digits(peer_seconds / seconds)
    return cells


def digits(value):
    return f"{value:,.0f}" if value >= 10 else np.format_float_positional(value, 2, False, False)


def undecided(run):
    return f"{(run.rows['outcome'] == 'undecided').mean():.2%}" if run else ""


def plane_cells(name, args, notes):
    from hard_cases.with_heyoka import JUDGE_WINDOWS, peer, truth

    plane = PLANES[name]
    first, last = measured(name, plane, args.side, args, notes)
    parameters = plane.parameters(last.size if last else args.side)
    sample, theirs, *times = peer(plane, parameters, args.sample)
    parameters = parameters[:, sample]
    found = last.rows["outcome"].to_numpy(str)[sample] if last else np.full(len(sample), "undecided")
    true = truth(plane, parameters)
    if (doubted := (true != "") & ((true != theirs) | ((true != found) & (found != "undecided")))).any():
        true[doubted] = truth(plane, parameters[:, doubted], LONGER * JUDGE_WINDOWS)
    score, peer_score = Score(), Score()
    for point, outcome, their_outcome, right in zip(parameters.T, found, theirs, true, strict=True):
        peer_score.add(their_outcome == right if right else None)
        if outcome != "undecided" and score.add(outcome == right if right else None) is False:
            notes.append(f"{name} at {point.tolist()}: jaxdyn has {outcome}, and the judge {right}.")
    chaotic = f"{(last.rows['outcome'] == 'chaos').mean():.0%}" if last else ""
    return (
        chaotic,
        *figures(first, last, *times, args),
        undecided(last),
        *score.cells(),
        peer_score.cells()[0],
    )


def network_cells(name, network, args, notes):
    from hard_cases.with_roadrunner import Simulator

    expected = None
    if isinstance(path := network, pathlib.Path):
        if (listed := path.with_name("expected.json")).exists():
            expected = json.loads(listed.read_text()).get(name)
        try:
            simulator = Simulator(sbml := path.read_text())
            network = Network(sbml, *simulator.variable(), (expected or {}).get("period"))
        except (RuntimeError, UnicodeError, StopIteration) as error:
            notes.append(f"{name}: libRoadRunner cannot sweep it. {' '.join(str(error).split()):.200}")
            return [""] * (2 + len(FIGURES) + len(SHARES))
    else:
        simulator = Simulator(network.sbml)
    first, last = measured(name, network, args.points, args, notes)
    values = network.starts(last.size if last else args.points)
    sample = np.unique(np.linspace(0, len(values) - 1, args.judged).round().astype(int))
    truths = [simulator.truth(network.varied, value) for value in values[sample]]
    trials = [(last.rows.iloc[at], true) for at, true in zip(sample, truths, strict=True)] if last else []
    score = Score()
    for found, true in trials + ([(first.rows.iloc[0], expected)] if first and expected else []):
        if found["outcome"] != "undecided" and score.add(true and is_right(found, true)) is False:
            at = f"{network.varied} = {found.get(network.varied, network.start)}"
            notes.append(f"{name} at {at}: jaxdyn's {found['outcome']} is not the judge's {true['kind']}.")
    known = [true for true in [*truths, expected] if true]
    period = network.period or next((true["period"] for true in known if true["kind"] == "cycle"), None)
    seconds = simulator.peer(network.varied, values, period, args.seconds / 10)
    ends = " or ".join(sorted({true["kind"] for true in known}))
    times = figures(first, last, seconds, simulator.compiling + seconds, args)
    return simulator.size, ends, *times, undecided(last), *score.cells()


if __name__ == "__main__":
    main()

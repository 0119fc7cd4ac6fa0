"""Stiff reaction networks, in nM and seconds: binding takes milliseconds, and making a protein hours.

They are of the usual kinds, with made-up constants in the usual ranges. Both contenders read the same SBML.
"""

import dataclasses
import itertools

import numpy as np

from .reactions import Reactions


def enzyme():
    """A kinase and a phosphatase work on two sites of a substrate, and a drug slowly binds the kinase."""
    net = Reactions()
    net.supply(E=40, S0=1200, F=25, drug=15)
    net.catalyse("E", "S0", "S1", 0.5, 300, 2)
    net.catalyse("E", "S1", "S2", 0.02, 4, 0.6)
    net.catalyse("F", "S2", "S1", 0.1, 80, 1.5)
    net.catalyse("F", "S1", "S0", 0.004, 0.5, 0.9)
    net.bind("E", "drug", 2e-5, 1e-4)
    return net


def clock():
    """An activator turns on its own gene and that of an inhibitor, which binds it and has it destroyed."""
    net = Reactions()
    net.supply(gA=1, gR=1)
    for protein, off, basal, induced, decay, translation in (
        ("A", 5, 0.014, 0.14, 3e-3, 0.014),
        ("R", 10, 3e-6, 0.014, 1.4e-4, 1.4e-3),
    ):
        gene, message = f"g{protein}", f"m{protein}"
        active = net.bind(gene, "A", 0.1, off)
        net.react(gene, f"{gene} {message}", basal)
        net.react(active, f"{active} {message}", induced)
        net.react(message, "", decay)
        net.react(message, f"{message} {protein}", translation)
    net.react("A", "", 3e-4)
    net.react("R", "", 6e-5)
    net.react(net.bind("A", "R", 0.01, 1e-3), "R", 3e-4)
    net.supply(decoy=20)
    net.bind("decoy", "A", 0.5, 100)
    return net


def _tiers(net, kinase, names, pace=1.0):
    """A cascade: each kinase puts two phosphates on the next, and a phosphatase takes them off."""
    for depth, name in enumerate(names):
        plain, once, twice, phosphatase = name, f"{name}p", f"{name}pp", f"{name}ase"
        net.supply(**{plain: 100 * 3**depth, phosphatase: 10 * 2**depth})
        on = pace * 0.3 / 5**depth
        net.catalyse(kinase, plain, once, on, 300 * on, 0.4)
        net.catalyse(kinase, once, twice, 2 * on, 200 * on, 1.1)
        net.catalyse(phosphatase, twice, once, on / 3, 50 * on, 0.5 * pace)
        net.catalyse(phosphatase, once, plain, on / 10, 20 * on, 0.8)
        kinase = twice
    return kinase


def cascade():
    """A ligand slowly binds its receptor, which sets off three tiers of kinases."""
    net = Reactions()
    net.supply(L=5, R=30)
    _tiers(net, net.bind("L", "R", 1e-4, 1e-3), ["Raf", "Mek", "Erk"])
    return net


def pathways():
    """Three cascades compete for a receptor. The last kinase of each binds a phosphatase of the next."""
    net = Reactions()
    net.supply(L=20, R=60, adaptor=50)
    receptor = net.bind(net.bind("L", "R", 1e-4, 1e-3), "adaptor", 0.2, 2)
    for branch, other, pace in zip("ABC", "BCA", (1.0, 0.3, 2.5), strict=True):
        last = _tiers(net, receptor, [f"{branch}{tier}" for tier in (1, 2, 3)], pace)
        net.bind(last, f"{other}1ase", 1e-5, 0.02)
    return net


def repressilator():
    """A ring of genes, whose proteins fold, pair, bind two sites of the next gene, and share a protease."""
    net = Reactions()
    net.supply(gA=2, gB=2, gC=2, protease=30)
    for (before, name), strength in zip(itertools.pairwise("CABC"), (0.05, 0.08, 0.04), strict=True):
        gene, message, unfolded, repressor = f"g{name}", f"m{name}", f"u{name}", f"{before}_{before}"
        net.react(gene, f"{gene} {message}", strength)
        shut = net.bind(net.bind(gene, repressor, 0.5, 40), repressor, 0.5, 2)
        net.react(shut, f"{shut} {message}", 1e-4)
        net.react(message, "", 4e-3)
        net.react(message, f"{message} {unfolded}", 0.03)
        net.react(unfolded, name, 5e-3)
        net.react(net.bind(name, name, 0.05, 10), "", 2e-4)
        net.react(name, "", 2e-4)
        net.catalyse("protease", name, "", 0.01, 1, 0.01)
    return net


def driven():
    """The repressilator's proteins are the ligands of two cascades, whose last kinases bind a target."""
    net = repressilator()
    net.supply(target=40)
    for ligand, branch, pace in (("A", "X", 1.0), ("B", "Y", 0.4)):
        net.supply(**{f"{branch}0": 20})
        receptor = net.bind(ligand, f"{branch}0", 0.002, 1)
        net.bind(_tiers(net, receptor, [f"{branch}{tier}" for tier in (1, 2, 3)], pace), "target", 1e-3, 0.1)
    return net


@dataclasses.dataclass(frozen=True)
class Network:
    sbml: str
    varied: str  # the species whose start is swept
    start: float  # its start in the file
    period: float | None = None  # roughly, if it ends in a cycle: this sets how long the peer runs
    dimensions = 1

    def starts(self, count):
        return self.start * np.linspace(0.95, 1.05, count)

    def model(self):
        import jaxdyn

        return jaxdyn.parse_model(self.sbml)

    def points(self, count):
        import jaxdyn

        return jaxdyn.grid(**{self.varied: self.starts(count)})


def _network(describe, varied, period=None):
    net = describe()
    return Network(net.sbml(describe.__name__), varied, net.starts[varied], period)


NETWORKS = {
    "enzyme": _network(enzyme, "E"),
    "clock": _network(clock, "gA", 1e5),
    "cascade": _network(cascade, "L"),
    "repressilator": _network(repressilator, "protease", 2.65e4),
    "pathways": _network(pathways, "L"),
    "driven": _network(driven, "protease", 2.65e4),
}

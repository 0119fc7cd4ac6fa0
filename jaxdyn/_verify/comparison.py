"""One row against its long integration. Disagreement takes evidence; the lack of it is inconclusive."""

import dataclasses
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .observation import Observation, amplification, observe, run, spectrum
from .orbit import Flow, Orbit

AGREES, DISAGREES, INCONCLUSIVE = "agrees", "disagrees", "inconclusive"

_SENSITIVE = np.log(1e4)  # beyond this magnification, a sweep's own tolerance can decide the attractor
_SEEN_AS = {
    "equilibrium": "comes to rest",
    "cycle": "ends on a cycle",
    "chaos": "is chaotic",
    "quasiperiodic": "neither closes nor is chaotic",
    "divergence": "keeps growing",
    "failed": "cannot be continued",
    "unsettled": "has not settled",
}


@dataclasses.dataclass(frozen=True)
class Claim:
    """A row of the atlas."""

    row: Mapping[str, Any]
    states: list[str]

    @property
    def kind(self) -> str:
        return self.row["outcome"].rpartition("_")[2]

    @property
    def sign(self) -> int:
        """That of the exponent, as the outcome of an equilibrium or a cycle has it."""
        return {"neutral": 0, "unstable": 1}.get(self.row["outcome"].partition("_")[0], -1)

    def vector(self, prefix: str) -> np.ndarray:
        return np.array([self.row[f"{prefix}_{state}"] for state in self.states], float)


def check(flow: Flow, start: np.ndarray, claim: Claim, max_steps: int) -> tuple[str, str]:
    """One of the three findings, and the reason for it in words."""
    with np.errstate(all="ignore"):
        horizon = _horizon(flow, start, claim)
        for _ in range(6):
            seen = observe(flow, start, horizon, max_steps)
            fault = next(_differences(flow, claim, seen), None)
            doubt = None if fault else _doubt(flow, claim, seen, max_steps)
            # Growth may yet saturate, so it is followed for as long as can be.
            if seen.certain or seen.solution.trouble or not (fault or doubt or claim.kind == "divergence"):
                break
            horizon *= 16
        if not (fault or doubt):
            return AGREES, ""
        if impossible := _impossibility(flow, claim, seen, max_steps):
            return DISAGREES, impossible
        if fault is None:
            return INCONCLUSIVE, f"it looks the same, but {doubt}"
        # Without attraction nothing is certain, but then the two runs should not have drifted apart.
        both_neutral = seen.kind == claim.kind and claim.sign == 0 and abs(seen.exponent) <= seen.noise
        if not (seen.certain or both_neutral):
            return INCONCLUSIVE, fault if seen.kind == "unsettled" else f"{fault}, but that may not last"
        if claim.kind != "failed" and amplification(flow, seen) > _SENSITIVE:
            return INCONCLUSIVE, f"{fault}, but where it ends is sensitive to small errors on the way"
        return DISAGREES, fault


def _horizon(flow: Flow, start: np.ndarray, claim: Claim) -> float:
    """Far longer than the verdict took, and than its own figures say that settling takes."""
    row = claim.row
    rate = abs(row["exponent"]) if claim.sign and claim.kind != "quasiperiodic" else np.nan
    spans = [10 * row["time"], (200 if claim.kind == "chaos" else 40) / np.float64(rate), 20 * row["period"]]
    jacobian = np.nan_to_num(flow.linearise(np.zeros(1), start[None])[1][0], posinf=0, neginf=0)
    spans += [20 * (flow.forcing or 0), 100 / np.abs(np.linalg.eigvals(jacobian)).max()]
    return max((span for span in spans if 0 < span < 1e290), default=1.0)


def _differences(flow: Flow, claim: Claim, seen: Observation) -> Iterator[str]:
    if claim.kind == "failed" and seen.solution.trouble and not seen.out_of_steps and not seen.certain:
        return  # a singularity can be called either a failure or a blow-up
    if seen.kind != claim.kind:
        yield f"at t = {seen.duration:.4g} the solution {_SEEN_AS[seen.kind]}"
        return
    if claim.kind in ("divergence", "failed"):
        return
    if flow.populations.any() and seen.alive is not None:
        survivors = "+".join(np.array(claim.states)[seen.alive & flow.populations])
        named = "+".join(np.array(claim.states)[seen.alive])  # an atlas may list the angles too
        if claim.row["survivors"] not in (survivors, named):
            yield f"the survivors are {survivors or 'none'}, not {claim.row['survivors'] or 'none'}"
    if claim.kind == "cycle" and not abs(claim.row["period"] / seen.period - 1) < 1e-3:
        yield f"the period is {seen.period:.7g}, not {claim.row['period']:.7g}"
    if seen.figures:
        yield from _figure_differences(flow, claim, seen)
        yield from _stability_differences(claim, seen.exponent, seen.noise)
    elif (
        claim.kind == "chaos" and abs(claim.row["exponent"] - seen.exponent) > seen.noise + seen.exponent / 4
    ):
        yield f"the exponent is {seen.exponent:.3g}, not {claim.row['exponent']:.3g}"


def _figure_differences(flow: Flow, claim: Claim, seen: Observation) -> Iterator[str]:
    low, high = seen.figures["min"], seen.figures["max"]
    size = np.where(flow.angles, 1, np.maximum(np.abs(low), np.abs(high)))
    tolerance = 2e-3 * (high - low) + (1e-5 if claim.sign else 1e-3) * size + 1e-7 * seen.size * (size == 0)
    tolerance += np.where(flow.populations, 0, 1e-9 * seen.size)
    figures = seen.figures | ({"final": low} if claim.kind == "equilibrium" else {})
    for prefix, values in reversed(figures.items()):
        claimed = claim.vector(prefix)
        rotating = flow.angles & np.isnan(claimed)
        for state in np.flatnonzero(~(np.abs(flow.wrapped(values - claimed)) <= tolerance) & ~rotating):
            column, found = f"{prefix}_{claim.states[state]}", flow.wrapped(values)[state]
            yield f"{column} is {found:.7g}, not {claimed[state]:.7g}"


def _stability_differences(claim: Claim, exponent: float, noise: float) -> Iterator[str]:
    claimed = claim.row["exponent"]
    if exponent == -np.inf:  # too strong an attraction to measure
        if claim.sign >= 0 or claimed * claim.row["period"] > -5:
            yield f"the cycle attracts strongly, unlike a {claim.row['outcome']} of exponent {claimed:.4g}"
    elif abs(exponent) > noise and np.sign(exponent) != claim.sign:
        yield f"the exponent is {exponent:.4g}, so this is no {claim.row['outcome']}"
    elif abs(exponent - claimed) > noise + 0.05 * abs(exponent):
        yield f"the exponent is {exponent:.4g}, not {claimed:.4g}"


def _doubt(flow: Flow, claim: Claim, seen: Observation, max_steps: int) -> str | None:
    """Why a run that shows no difference does not confirm the row either."""
    if not seen.figures:
        if not seen.out_of_steps or seen.duration > claim.row["time"]:
            return None
        # Tight steps are short. Going on from where the sweep stopped still sees further than it did.
        near_overflow = seen.kind == "divergence" and np.abs(claim.vector("final")).max() > 1e100
        if near_overflow or _beyond(flow, claim, 10 * claim.row["time"], max_steps).kind == seen.kind:
            return None
        return "max_steps ended the run before the time that the verdict took"
    measured = abs(seen.exponent) > seen.noise if claim.sign else not np.isnan(seen.exponent)
    return None if measured or (claim.sign < 0 and seen.certain) else "its stability could not be measured"


def _beyond(flow: Flow, claim: Claim, horizon: float, max_steps: int) -> Observation:
    """The run from the final state of a row that is no equilibrium or cycle."""
    start = claim.vector("final")
    if flow.forcing is not None and 1e-9 < (turn := claim.row["time"] / flow.forcing % 1) < 1 - 1e-9:
        start = run(flow, start, flow.forcing, max_steps, since=turn * flow.forcing).y[-1]
    return observe(flow, start, horizon, max_steps)


def _impossibility(flow: Flow, claim: Claim, seen: Observation, max_steps: int) -> str | None:
    """Why what the row describes does not exist, wherever the solution goes. This needs no settling."""
    final = claim.vector("final")
    if claim.kind in ("divergence", "failed"):
        return None
    if not np.isfinite(final).all() or (final[flow.populations] < 0).any():
        return "the final state is not one that the model can have"
    if claim.kind == "equilibrium":
        return _not_an_equilibrium(flow, claim, final, seen)
    if claim.kind == "cycle":
        return _not_a_cycle(flow, claim, final, max_steps)
    there = _beyond(flow, claim, seen.duration or claim.row["time"], max_steps)
    if there.certain or (there.kind, claim.kind) == ("chaos", "quasiperiodic"):
        return f"from the final state, the solution {_SEEN_AS[there.kind]}"
    regular = there.kind in ("cycle", "quasiperiodic") and not _may_jump(flow)
    if claim.kind == "chaos" and regular and claim.row["exponent"] * there.duration > 200:
        return "from the final state, nearby solutions do not part exponentially"
    return None


def _not_an_equilibrium(flow: Flow, claim: Claim, final: np.ndarray, seen: Observation) -> str | None:
    times = (flow.forcing or 0) * np.array([0, 0.17, 0.41, 0.78])
    rates, jacobians = flow.linearise(times, np.tile(final, (len(times), 1)))
    size = np.where(flow.angles, 1, np.maximum(np.abs(final), seen.size))
    # A rate counts only if no small error in the point explains it, and it would move the point in this run.
    allowed = 1e-4 * np.abs(jacobians) @ size + 1e-3 * size / np.float64(seen.duration)
    for state in np.flatnonzero((np.abs(rates) > allowed).any(axis=0)):
        return f"the final state is no equilibrium: {claim.states[state]} still changes there"
    exponent, noise = spectrum(flow, final, np.ones(len(final), bool))
    if claim.sign == 0:  # a degenerate root is located less well, and its Jacobian may vanish altogether
        noise = 1e3 * noise + 1 / np.float64(claim.row["time"])
    return next(_stability_differences(claim, exponent, noise), None)


def _not_a_cycle(flow: Flow, claim: Claim, final: np.ndarray, max_steps: int) -> str | None:
    period = claim.row["period"]
    if not 0 < period < np.inf:
        return "the cycle has no period"
    if not claim.row["exponent"] * period < 5 and claim.sign > 0 and final.all():
        return None  # one period magnifies the error in the final state too much
    loop = run(flow, final, 1.001 * period, max_steps)
    if loop.trouble or (flow.populations & (final == 0) & loop.y.any(axis=0)).any():
        return None
    orbit = Orbit(flow, loop.t, loop.y, np.abs(loop.y).max(axis=0))
    steps = orbit.steps_since(0.999 * period)
    times = np.interp(np.arange(0, len(steps) - 1, 1 / 64), np.arange(len(steps)), steps)
    if np.abs(orbit.offsets(orbit.curve(times), orbit.u[0])).max(axis=1).min() > 0.02:
        return "from the final state, the solution does not come back after one period"
    return None


def _may_jump(flow: Flow) -> bool:
    """Whether the field may be discontinuous, in which case its Jacobian misses some stretching."""
    return (
        re.search(r"\b(select_n|sign|floor|ceil|round|cond)\b", str(flow.equations.field_jaxpr)) is not None
    )

"""The null space of a sparse matrix of Decimals, and a basis of it that is non-negative where it can be."""

import collections
from collections.abc import Iterable, Sequence
from decimal import Decimal

Vector = dict[int, Decimal]  # the entries that are not zero

# A difference under this part of its terms is zero, for a first proposal that rounded constants cannot spoil.
LOOSELY_ZERO = Decimal("1e-10")
_MOST_RAYS = 200  # the sparsest are kept, since their number can grow exponentially


def null_space(unknowns: Iterable[int], conditions: Iterable[Vector], zero: Decimal) -> list[Vector]:
    """The vectors w with w·c = 0 for each condition c. Each has a 1 where all the others have 0."""
    free, left = _without_forced_zeros(set(unknowns), conditions)
    basis = [{unknown: Decimal(1)} for unknown in sorted(free)]
    for condition in sorted(left, key=len):
        dots = [(dot, k) for k, vector in enumerate(basis) if (dot := _dot(vector, condition, zero))]
        if dots:
            pivot, chosen = max(dots, key=lambda each: (abs(each[0]), each[1]))
            for dot, k in dots:
                if k != chosen:
                    basis[k] = combined(basis[k], basis[chosen], -dot / pivot, zero)
            del basis[chosen]
    return basis


def combined(a: Vector, b: Vector, factor: Decimal, zero: Decimal) -> Vector:
    """a + factor·b."""
    total = dict(a)
    for place, entry in b.items():
        part = factor * entry
        total[place] = total.get(place, 0) + part
        if abs(total[place]) <= zero * abs(part):
            del total[place]
    return total


def sparse_vectors(basis: Sequence[Vector], zero: Decimal) -> list[Vector]:
    """Vectors of minimal support that span the same space: its extreme non-negative rays, then the basis.

    The rays are a reaction network's moieties. They come from Motzkin's double description method, which
    cuts the cone of a `null_space` basis by one inequality wᵢ ≥ 0 after another.
    """
    rays = list(basis)
    places = sorted({place for vector in basis for place in vector})
    waiting = [place for place in places if any(vector.get(place, 0) < 0 for vector in basis)]
    while waiting:
        place, unsettled = waiting[0], set(waiting)
        supports = [frozenset(ray.keys() - unsettled) for ray in rays]
        above = [k for k, ray in enumerate(rays) if ray.get(place, 0) > 0]
        below = [k for k, ray in enumerate(rays) if ray.get(place, 0) < 0]
        between = [
            combined(rays[a], rays[b], -rays[a][place] / rays[b][place], zero)
            for a in above
            for b in below
            # Two rays are adjacent if no third lies within their joint support.
            if sum(map((supports[a] | supports[b]).issuperset, supports)) == 2
        ]
        rays = sorted([ray for ray in rays if ray.get(place, 0) >= 0] + between, key=len)[:_MOST_RAYS]
        del waiting[0]
    return sorted(rays, key=_simplicity) + sorted(basis, key=_simplicity)


def independent(vectors: Sequence[Vector], zero: Decimal) -> list[int]:
    """The places of those that are no combination of earlier ones."""
    pivots: list[tuple[int, Vector]] = []
    chosen = []
    for number, vector in enumerate(vectors):
        for place, row in pivots:
            if place in vector:
                vector = combined(vector, row, -vector[place] / row[place], zero)
        if vector:
            pivots.append((max(vector, key=lambda place: abs(vector[place])), vector))
            chosen.append(number)
    return chosen


def _simplicity(vector: Vector) -> tuple[int, list[int]]:
    return len(vector), sorted(vector)


def _dot(a: Vector, b: Vector, zero: Decimal) -> Decimal:
    parts = [a[place] * b[place] for place in a.keys() & b.keys()]
    total = sum(parts, Decimal(0))
    return total if parts and abs(total) > zero * max(map(abs, parts)) else Decimal(0)


def _without_forced_zeros(free: set[int], conditions: Iterable[Vector]) -> tuple[set[int], list[Vector]]:
    """A condition on a single unknown makes it zero. For most models nothing is left after that."""
    left = [{place: entry for place, entry in each.items() if place in free} for each in conditions]
    holding = collections.defaultdict(list)
    for condition in left:
        for place in condition:
            holding[place].append(condition)
    single = [condition for condition in left if len(condition) == 1]
    while single:
        for place in list(single.pop()):
            free.remove(place)
            for condition in holding[place]:
                del condition[place]
                if len(condition) == 1:
                    single.append(condition)
    return free, [condition for condition in left if condition]

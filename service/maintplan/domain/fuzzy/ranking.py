"""The order of fuzzy numbers, and how sure that order is."""

from collections.abc import Mapping

from maintplan.domain.fuzzy.numbers import FuzzyNumber, highest_level


def by_centroid(numbers: Mapping[str, FuzzyNumber]) -> dict[str, float]:
    """Centroids, the largest first. Those that differ by rounding alone keep their given order."""
    centroids = {name: number.centroid for name, number in numbers.items()}
    rounding = {name: 1e-14 * max(map(abs, number.support)) for name, number in numbers.items()}
    tied_at, leader = {}, None
    for name in sorted(centroids, key=centroids.__getitem__, reverse=True):
        if leader is None or centroids[leader] - centroids[name] > rounding[leader] + rounding[name]:
            leader = name
        tied_at[name] = centroids[leader]
    return {name: centroids[name] for name in sorted(centroids, key=tied_at.__getitem__, reverse=True)}


def possibility_at_least(first: FuzzyNumber, second: FuzzyNumber) -> float:
    """Dubois and Prade's Pos(first ≥ second): the highest α at which first's cut reaches second's."""
    return highest_level(lambda alpha: first.cuts(alpha)[1] >= second.cuts(alpha)[0])

"""Units of unknown load, shared among the bins.

These are mostly units that still run. To leave them out would keep the failures and drop the survivors, and
make every curve too gloomy. So each counts in bin j with its probability of belonging there, in proportion to

    π_j · h_j(t)^failed · R_j(t)/R_j(entry)

where π_j is the bin's share of all units. Refitting in turn is the EM algorithm for the mixture's likelihood.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from maintplan.domain.arrays import Floats
from maintplan.domain.errors import NoEstimateError
from maintplan.domain.lifetime.families import Lifetime
from maintplan.domain.lifetime.fit import fit_family
from maintplan.domain.lifetime.sample import LifeSample

MAX_ROUNDS = 150
SETTLED = 1e-4
MAX_ROWS = 2_000
AGE_GROUPS, ENTRY_GROUPS = 128, 8
NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Sharing:
    """`chances[j, i]` is the probability that row i of `unknown` belongs to the bin whose lives are `own[j]`."""

    own: Sequence[LifeSample]
    unknown: LifeSample
    chances: Floats

    @classmethod
    def settled(cls, own: Sequence[LifeSample], unknown: LifeSample, laws: Sequence[Lifetime]) -> "Sharing":
        """EM with plain Weibull laws, which are quick to fit, from shares in proportion to the bins' sizes."""
        unknown, sizes = _grouped(unknown), np.array([lives.units for lives in own])
        chances = np.outer(sizes / sizes.sum(), np.ones(len(unknown.counts)))
        sharing = cls([_grouped(lives.informative) for lives in own], unknown, chances)
        for _ in range(MAX_ROUNDS):
            laws = [_refit(lives, law) for lives, law in zip(sharing.samples, laws, strict=True)]
            before, sharing = sharing, sharing.under(laws)
            if (np.abs(sharing.chances - before.chances) @ unknown.counts <= SETTLED * sizes).all():
                break
        return replace(sharing, own=own)

    @property
    def samples(self) -> list[LifeSample]:
        """Each bin's own lives and its share of the others."""
        return [
            _joined(lives, replace(self.unknown, counts=self.unknown.counts * chance).select(chance > NEGLIGIBLE))
            for lives, chance in zip(self.own, self.chances, strict=True)
        ]

    def under(self, laws: Sequence[Lifetime]) -> "Sharing":
        """The chances, given each bin's law."""
        rows = self.unknown
        sizes = np.array([lives.informative.units for lives in self.own]) + self.chances @ rows.counts
        with np.errstate(invalid="ignore"):
            evidence = np.array(
                [
                    np.where(rows.failed, law.log_hazard(rows.durations), 0.0)
                    - (law.cumulative_hazard(rows.durations) - law.cumulative_hazard(rows.entry_ages))
                    for law in laws
                ]
            )
        evidence = np.nan_to_num(evidence, nan=-1e300, neginf=-1e300)
        return replace(self, chances=special.softmax(evidence + np.log(sizes)[:, None], axis=0))


def _refit(lives: LifeSample, before: Lifetime) -> Lifetime:
    try:
        return fit_family(lives, "weibull").lifetime
    except NoEstimateError:
        return before


def _joined(first: LifeSample, second: LifeSample) -> LifeSample:
    names = ("durations", "failed", "entry_ages", "counts")
    return LifeSample(*(np.concatenate([getattr(first, name), getattr(second, name)]) for name in names))


def _grouped(lives: LifeSample) -> LifeSample:
    """A long sample with rows of like ages joined at their means, so that a round costs little at any size."""
    if len(lives.counts) <= MAX_ROWS:
        return lives
    key = lives.failed.astype(np.int64)
    for ages, groups in ((lives.durations, AGE_GROUPS), (lives.entry_ages, ENTRY_GROUPS)):
        # Edges by quantile keep the crowded ages apart, and edges by range the tail.
        steps = np.linspace(0, 1, groups)
        edges = np.unique(np.concatenate([np.quantile(ages, steps, method="lower"), steps * ages.max()]))
        key = key * (len(edges) + 1) + edges.searchsorted(ages)
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    counts = np.bincount(group, lives.counts).astype(float)
    durations, entry_ages = (np.bincount(group, lives.counts * a) / counts for a in (lives.durations, lives.entry_ages))
    return LifeSample(durations, lives.failed[first], entry_ages, counts)

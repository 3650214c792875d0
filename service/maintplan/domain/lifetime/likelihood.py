"""The log-likelihood of a censored, truncated sample: log L = Σ failed·log h(t) − Σ (H(t) − H(entry))."""

from dataclasses import dataclass

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.lifetime.families import Lifetime
from maintplan.domain.lifetime.sample import LifeSample

CONDENSED_BINS = 2048


@dataclass(frozen=True)
class WeightedAges:
    ages: Floats
    weights: Floats

    def condensed(self) -> "WeightedAges":
        """At most two ages for each of `CONDENSED_BINS` bins of log age, with the bin's weight, mean and variance.

        A sum of any smooth function of log age is kept to the third order of the bin's width.
        """
        ages, index = np.unique(self.ages, return_inverse=True)
        weights = np.bincount(index, self.weights).astype(float)
        if len(ages) <= 2 * CONDENSED_BINS:
            return WeightedAges(ages, weights)
        logs = np.log(ages)
        # Half of the edges follow the ages' range and half their quantiles, so neither tails nor peaks are coarse.
        by_range = np.linspace(logs[0], logs[-1], CONDENSED_BINS // 2, endpoint=False)
        edges = np.unique(np.concatenate([by_range, logs[:: len(logs) // (CONDENSED_BINS // 2) + 1]]))
        _, bins = np.unique(np.searchsorted(edges, logs, side="right"), return_inverse=True)
        total = np.bincount(bins, weights)
        mean = np.bincount(bins, weights * logs) / total
        spread = np.sqrt(np.bincount(bins, weights * (logs - mean[bins]) ** 2) / total)
        return WeightedAges(np.exp(np.concatenate([mean - spread, mean + spread])), np.tile(total / 2, 2))


@dataclass(frozen=True)
class Likelihood:
    """The three sums of log L: over failures, over every row's end, and over delayed entries."""

    failures: WeightedAges
    exits: WeightedAges
    entries: WeightedAges

    @classmethod
    def of(cls, sample: LifeSample, time_unit: float = 1.0) -> "Likelihood":
        late = sample.entry_ages > 0
        ends = sample.durations / time_unit
        return cls(
            WeightedAges(ends[sample.failed], sample.counts[sample.failed]),
            WeightedAges(ends, sample.counts),
            WeightedAges(sample.entry_ages[late] / time_unit, sample.counts[late]),
        )

    def condensed(self) -> "Likelihood":
        return Likelihood(self.failures.condensed(), self.exits.condensed(), self.entries.condensed())

    def at_best_scale(self, lifetime: Lifetime) -> float:
        """log L where H has a free factor that is at its optimum: the sum of H then equals the failures."""
        return float(self.failures.weights @ lifetime.log_hazard(self.failures.ages) - self.failures.weights.sum())

    def __call__(self, lifetime: Lifetime) -> float:
        with np.errstate(all="ignore"):
            value = self.failures.weights @ lifetime.log_hazard(self.failures.ages)
            value -= self.exits.weights @ lifetime.cumulative_hazard(self.exits.ages)
            if len(self.entries.ages):
                credit = self.entries.weights @ lifetime.cumulative_hazard(self.entries.ages)
                # Past this the difference of the two sums is rounding noise, which a search would climb.
                value += credit if credit < 1e7 * self.exits.weights.sum() else -np.inf
        return float(value) if np.isfinite(value) else -np.inf

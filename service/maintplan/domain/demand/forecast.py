"""Demand for replacements, from a known lifetime or a fitted one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from maintplan.domain.arrays import Floats
from maintplan.domain.counts import CountLaw
from maintplan.domain.demand.ages import AgeProfile
from maintplan.domain.demand.renewal import TOLERANCE, Moments, Renewal, solve_renewal
from maintplan.domain.errors import LimitError
from maintplan.domain.feedback import Notice
from maintplan.domain.lifetime.families import Lifetime
from maintplan.domain.lifetime.fit import Fit, Ranking

# Families with less of the evidence than this are left out of the intervals.
LEAST_WEIGHT = 0.02


@dataclass(frozen=True)
class Horizon:
    """The periods ahead. `installations[i]` new positions start work at the start of period i."""

    period_length: float
    periods: int
    installations: Floats | None = None


@dataclass(frozen=True)
class Forecast:
    moments: Moments
    notices: list[Notice]

    @property
    def periods(self) -> list[CountLaw]:
        return list(map(CountLaw, self.moments.mean.tolist(), self.moments.variance.tolist()))

    @property
    def total(self) -> CountLaw:
        return CountLaw(float(self.moments.mean.sum()), float(self.moments.cumulative_variance[-1]))

    def thinned(self, share: float) -> "Forecast":
        """Of the failures that each count with probability p = `share`: mean p·m, variance p²·v + p(1 − p)·m."""
        mean, by_chance = self.moments.mean, share * (1 - share)
        moments = Moments(
            share * mean,
            share**2 * self.moments.variance + by_chance * mean,
            share**2 * self.moments.cumulative_variance + by_chance * mean.cumsum(),
        )
        return Forecast(moments, self.notices)

    def independent_variances(self, window: int) -> Floats:
        """Variances for a model that adds them up, raised so that the first `window` periods sum to their true one.

        An error in a fitted lifetime moves every period the same way, and safety stock must cover that too.
        """
        summed = self.moments.variance[:window].sum()
        return self.moments.variance * (max(self.moments.cumulative_variance[window - 1] / summed, 1) if summed else 1)


def forecast_demand(
    lifetime: Lifetime, profile: AgeProfile, horizon: Horizon, dead_on_installation: float = 0.0
) -> Forecast:
    """Failures in each period, for a lifetime that is known exactly."""
    solution = _Solution.of(lifetime, profile, horizon)
    return Forecast(_with_dead_units(solution.moments(), horizon, dead_on_installation), solution.notices())


def forecast_fitted_demand(ranking: Ranking, profile: AgeProfile, horizon: Horizon) -> Forecast:
    """The best family's forecast, with variances that include the doubt in its parameters and in the family.

        variance = Σⱼ wⱼ·(vⱼ + ∇mⱼ′·Σⱼ·∇mⱼ + (mⱼ − m)²)

    Family j has Akaike weight wⱼ, forecasts mean mⱼ and variance vⱼ, and its parameters have covariance Σⱼ.
    m is the best family's mean.
    """
    best = _Solution.of(ranking.best.lifetime, profile, horizon)
    mean = best.moments().mean
    variances, weights = [], []
    for fit, weight in zip(ranking.fits, ranking.weights, strict=True):
        if weight < LEAST_WEIGHT:
            continue
        try:
            solution = best if fit is ranking.best else _Solution.of(fit.lifetime, profile, horizon)
        except LimitError:
            continue
        moments, slopes = solution.moments(), solution.slopes(fit)
        each = moments.variance + _spread(slopes, fit) + (moments.mean - mean) ** 2
        running = (
            moments.cumulative_variance + _spread(slopes.cumsum(axis=1), fit) + (moments.mean - mean).cumsum() ** 2
        )
        variances.append([each, running])
        weights.append(weight)
    moments = Moments(mean, *np.average(variances, axis=0, weights=weights))
    dead = ranking.sample.dead_on_installation
    dead_variance = dead * (1 - dead) / ranking.sample.watched_from_new if dead else 0.0
    return Forecast(_with_dead_units(moments, horizon, dead, dead_variance), best.notices())


@dataclass(frozen=True)
class _Solution:
    """The renewal process of the running units, and that of one new unit where positions are to be added."""

    running: Renewal
    new_unit: Renewal | None
    installations: Floats | None

    @classmethod
    def of(cls, lifetime: Lifetime, profile: AgeProfile, horizon: Horizon) -> "_Solution":
        def solve(units: AgeProfile) -> Renewal:
            return solve_renewal(lifetime, units, horizon.period_length, horizon.periods)

        new_unit = None if horizon.installations is None else solve(AgeProfile(np.zeros(1), np.ones(1)))
        return cls(solve(profile), new_unit, horizon.installations)

    @property
    def _parts(self) -> list[Renewal]:
        return [self.running] if self.new_unit is None else [self.running, self.new_unit]

    def _combine(self, figures: Sequence[Floats]) -> Floats:
        """A new position's figures are a new unit's, shifted to its period."""
        if self.installations is None:
            return figures[0]
        return figures[0] + np.convolve(self.installations, figures[1])[: len(figures[0])]

    def moments(self) -> Moments:
        parts = [part.moments for part in self._parts]
        return Moments(
            self._combine([part.mean for part in parts]),
            self._combine([part.variance for part in parts]),
            self._combine([part.cumulative_variance for part in parts]),
        )

    def slopes(self, fit: Fit) -> Floats:
        """The slope of each period's mean (columns) in each log parameter (rows)."""
        centre = fit.lifetime.log_parameters
        steps = np.minimum(1e-3 * np.sqrt(np.diag(fit.covariance)), 1e-5)

        def mean(coordinates: Floats) -> Floats:
            lifetime = fit.lifetime.from_log_parameters(coordinates)
            return self._combine([part.grid.mean(lifetime) for part in self._parts])

        return (np.array([mean(centre + offset) for offset in np.diag(steps)]) - mean(centre)) / steps[:, None]

    def notices(self) -> list[Notice]:
        discrepancy = max(part.discrepancy for part in self._parts)
        if discrepancy <= TOLERANCE:
            return []
        message = (
            f"The horizon is long beside the spread of lives, so the forecast is computed to about {discrepancy:.1%}, "
            "not the usual 0.1%. Fewer periods would restore that."
        )
        return [Notice("reduced_accuracy", message)]


def _spread(slopes: Floats, fit: Fit) -> Floats:
    return np.maximum(np.einsum("ip,ij,jp->p", slopes, fit.covariance, slopes), 0)


def _with_dead_units(moments: Moments, horizon: Horizon, share: float, share_variance: float = 0.0) -> Moments:
    """Each installation first uses up a geometric number of dead units, of mean p/(1 − p) and variance p/(1 − p)²."""
    if not share:
        return moments
    installed = moments.mean + (0 if horizon.installations is None else horizon.installations)
    works = 1 - share

    def inflated(variance: Floats, installations: Floats) -> Floats:
        return (variance + installations * share + (installations / works) ** 2 * share_variance) / works**2

    return Moments(
        moments.mean + installed * share / works,
        inflated(moments.variance, installed),
        inflated(moments.cumulative_variance, installed.cumsum()),
    )

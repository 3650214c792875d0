"""The range of an additive Weibull's mean life over a box of shapes."""

import numpy as np
from numpy.polynomial import legendre

from maintplan.domain.arrays import Floats

NODES, WEIGHTS = legendre.leggauss(8)
# Panels of log t end at these distances from the integrand's peak, and where either cause's log H has these values.
AROUND_PEAK = np.array([-52, -30, -18, -11, -6, -2.5, 0, 3, 7, 13, 21, 32.0])
LOG_HAZARDS = np.array([-20, -10, -4.5, -1.5, 0.5, 1.8, 2.8, 3.8])
GRID = np.linspace(0, 1, 5)
MAX_STEPS = 40
ROWS_AT_ONCE = 64


def mean_life_extreme(low_shapes: Floats, high_shapes: Floats, scales: Floats, sign: int) -> Floats:
    """The least (`sign` 1) or greatest (−1) mean life. Arrays are by (cause, box), with two causes.

    Mean life is not monotone in a shape: alone, a Weibull has its least at shape 2.166. Newton's method on the
    log shapes, held inside the box, starts from the two best points of a grid that includes the corners.
    """
    parts = [slice(start, start + ROWS_AT_ONCE) for start in range(0, scales.shape[1], ROWS_AT_ONCE)]
    logs = np.log([low_shapes, high_shapes, scales])
    return np.concatenate([_search(logs[0][:, part], logs[1][:, part], logs[2][:, part], sign) for part in parts])


def _search(low: Floats, high: Floats, log_scales: Floats, sign: int) -> Floats:
    steps = np.array(np.meshgrid(GRID, GRID)).reshape(2, -1, 1)
    grid = low[:, None] + steps * (high - low)[:, None]
    values = sign * _integrand(np.exp(grid), log_scales[:, None])[0].sum(axis=-1)
    starts = np.argsort(values, axis=0)[:2]
    point = np.take_along_axis(grid, starts[None], axis=1).reshape(2, -1)
    best = np.take_along_axis(values, starts, axis=0).ravel()
    low, high, log_scales = (np.tile(array, 2) for array in (low, high, log_scales))
    reach, active = (high - low).max(axis=0) / 4, np.arange(len(best))
    for _ in range(MAX_STEPS):
        at, floor, ceiling = point[:, active], low[:, active], high[:, active]
        slope, curvature, cross = sign * _log_derivatives(np.exp(at), log_scales[:, active])
        free = ~(((at <= floor) & (slope >= 0)) | ((at >= ceiling) & (slope <= 0)))
        slope, cross = slope * free, cross * free.all(axis=0)
        curvature = np.maximum(np.abs(curvature), 1e-30)
        cross = np.where(cross**2 < 0.99 * curvature.prod(axis=0), cross, 0.0)
        step = (cross * slope[::-1] - curvature[::-1] * slope) / (curvature.prod(axis=0) - cross**2)
        trial = np.clip(at + np.clip(step, -reach[active], reach[active]), floor, ceiling)
        moving = np.abs((trial - at) * slope).sum(axis=0) > 1e-13
        active, trial = active[moving], trial[:, moving]
        if not len(active):
            break
        value = sign * _integrand(np.exp(trial), log_scales[:, active])[0].sum(axis=-1)
        better = value < best[active]
        reach[active[~better]] = np.abs(trial - point[:, active]).max(axis=0)[~better] / 3
        point[:, active[better]], best[active[better]] = trial[:, better], value[better]
    return sign * best.reshape(2, -1).min(axis=0)


def _integrand(shapes: Floats, log_scales: Floats) -> tuple[Floats, Floats, Floats]:
    """The terms of ∫R·t d(log t) along a new last axis, and each cause's H and log H at their nodes."""
    shapes, log_scales = shapes[..., None], log_scales[..., None]
    peak = (log_scales - np.log(shapes) / shapes).min(axis=0)
    by_cause = np.clip(log_scales + LOG_HAZARDS / shapes, peak + AROUND_PEAK[0], peak + AROUND_PEAK[-1])
    edges = np.sort(np.concatenate([peak + AROUND_PEAK, *by_cause], axis=-1))
    half = np.diff(edges)[..., None] / 2
    log_times = (edges[..., :-1, None] + half * (NODES + 1)).reshape(*edges.shape[:-1], -1)
    # The bounds keep exp from overflow, and from its slow path near underflow.
    log_hazards = np.clip(shapes * (log_times - log_scales), -100, 5.5)
    hazards = np.exp(log_hazards)
    terms = np.exp(log_times - hazards[0] - hazards[1]) * (half * WEIGHTS).reshape(log_times.shape)
    return terms, hazards, log_hazards


def _log_derivatives(shapes: Floats, log_scales: Floats) -> Floats:
    """The first, second and mixed derivatives of mean life by the log shapes, over mean life."""
    terms, hazards, log_hazards = _integrand(shapes, log_scales)
    shares, growth = terms / terms.sum(axis=-1, keepdims=True), hazards * log_hazards
    mixed = np.broadcast_to(growth[0] * growth[1], growth.shape)
    return (np.array([-growth, growth * (growth - log_hazards - 1), mixed]) * shares).sum(axis=-1)

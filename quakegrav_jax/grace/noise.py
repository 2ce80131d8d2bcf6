"""Noise models: from localized series to a step and its covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from .._constants import Floats
from .timeline import Timeline


@dataclass(frozen=True)
class StepFit:
    """Every term's estimate (term, datum), and the covariance of the step, which is term 0.

    A covariance with one axis holds variances.
    """

    terms: Floats
    covariance: Floats


def month_levels(coefficients: Floats, design: Floats) -> tuple[Floats, Floats]:
    """Each solution's noise over the median, from the highest third of the degrees, and the residuals.

    Those degrees hold little but stripes. The residuals, of every coefficient, come divided by the levels.
    """
    size = coefficients.shape[-1]
    flat = (coefficients - coefficients[0]).reshape(len(design), -1)
    level = np.ones(len(design))
    for _ in range(3):
        basis = np.linalg.qr(design / level[:, None])[0]
        scaled = flat / level[:, None]
        residuals = (scaled - basis @ (basis.T @ scaled)).reshape(coefficients.shape)
        used = level
        power = (residuals[:, :, 2 * size // 3 :] ** 2).sum(axis=(1, 3))
        power *= (level**2 / np.maximum(1 - (basis**2).sum(axis=1), 0.05))[:, None]
        level = np.sqrt((power / np.maximum(np.median(power, axis=0), 1e-300)).mean(axis=1))
        level = np.maximum(level / max(np.median(level), 1e-300), 0.2)
    return used, residuals


def stripe_covariance(matrix: Floats, residuals: Floats, spare: int) -> Floats:
    total = np.zeros((len(matrix), len(matrix)))
    for order in range(matrix.shape[-1]):
        kinds = 1 if order == 0 else 2
        for parity in (0, 1):
            degrees = slice(order + parity, None, 2)
            samples = np.concatenate(np.swapaxes(residuals[:, :kinds, degrees, order], 0, 1))
            block = samples.T @ samples / (kinds * spare)
            for kind in range(kinds):
                total += matrix[:, kind, degrees, order] @ block @ matrix[:, kind, degrees, order].T
    return total


def fit_diagonal(data: Floats, timeline: Timeline) -> StepFit:
    design = timeline.design
    inverse = np.linalg.pinv(design)
    terms = inverse @ data
    variance = ((data - design @ terms) ** 2).sum(axis=0) / (len(design) - len(terms))
    return StepFit(terms, variance * (inverse[0] @ inverse[0]))


def fit_full(data: Floats, timeline: Timeline, level: Floats, stripes: Floats, slow=0.2) -> StepFit:
    lag = np.abs(timeline.years[:, None] - timeline.years)
    root = np.linalg.cholesky((1 - slow) * np.diag(level**2) + slow * np.exp(-lag))
    design, white = (solve_triangular(root, x, lower=True) for x in (timeline.design, data))
    inverse = np.linalg.pinv(design)
    terms = inverse @ white
    residuals = white - design @ terms
    sample = residuals.T @ residuals / (len(design) - len(terms))
    return StepFit(terms, (0.6 * sample + 0.4 * stripes) * (inverse[0] @ inverse[0]))

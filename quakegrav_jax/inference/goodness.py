"""How well a source fits: chi² for each observation, the degrees of freedom, and tension between observations."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._constants import Floats
from .fit import Linearized
from .observation import Observation
from .problem import Problem


def misfit(observations: Sequence[Observation], predictions: Sequence[Floats]) -> dict[str, Any]:
    """chi² of whitened predictions, in all and for each observation, and the variance reduction."""
    each: dict[str, Any] = {}
    for observation, predicted in zip(observations, predictions, strict=True):
        data = np.asarray(observation.data)
        chi2 = float(np.sum((data - np.asarray(predicted)) ** 2))
        each[observation.name] = {"chi2": chi2, "size": data.size, "chi2_without_source": float(data @ data)}
    chi2, null, size = (sum(own[key] for own in each.values()) for key in ("chi2", "chi2_without_source", "size"))
    reduction = 1 - chi2 / null if null else 0.0
    return {
        "chi2": chi2,
        "dof": size,
        "variance_reduction": reduction,
        "chi2_without_source": null,
        "observations": each,
    }


def _gain(jacobian: Floats, residuals: Floats, prior: Floats) -> Floats:
    """How far chi² could still fall if only these data were fitted, and how many parameters they determine."""
    inverse = np.linalg.inv(jacobian.T @ jacobian + prior)
    pull = residuals @ jacobian
    return np.array([pull @ inverse @ pull, np.trace(inverse @ jacobian.T @ jacobian)])


def fit_summary(problem: Problem, predictions: Sequence[Floats], local: Linearized) -> dict[str, Any]:
    """The "fit" part of summary.json."""
    summary = misfit(problem.observations, predictions)
    size, names = summary["dof"], np.array(problem.priors.names)
    patches, scales = (np.char.startswith(names, start) for start in ("patch", "noise_scale"))
    jacobian = np.asarray(local.jacobian) * ~scales
    # A patch's slip is mostly set by its prior, and counts only by the share that the data resolve.
    resolved = np.diag(local.inverse @ jacobian[:size].T @ jacobian[:size])[patches].sum()
    summary["dof"] = int(size - np.count_nonzero((local.widths > 0) & ~patches & ~scales) - round(resolved))
    if len(predictions) > 1:
        prior = jacobian[size:].T @ jacobian[size:] + np.eye(len(names))
        residuals = np.asarray(local.residuals)
        blocks = np.split(np.arange(size), np.cumsum([len(own) for own in predictions])[:-1])
        apart = sum(_gain(jacobian[rows], residuals[rows], prior) for rows in blocks)
        chi2, dof = np.maximum(apart - _gain(jacobian[:size], residuals[:size], prior), 0)
        summary["tension"] = {"chi2": float(chi2), "dof": float(dof)}
    return summary

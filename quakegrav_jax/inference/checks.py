"""The warnings of an inversion: everything that could make its numbers wrong without showing it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from .derived import base_name
from .problem import Problem
from .statistics import Estimate

POOR_FIT = 0.01  # the chance of so large a chi² below which the fit is called poor
RIVAL_WEIGHT = 0.01
_R_HAT, _ESS = 1.01, 400


def _poor(chi2: float, dof: float) -> bool:
    return dof >= 0.5 and chdtrc(dof, chi2) < POOR_FIT


def fit_warnings(fit: Mapping[str, Any]) -> list[str]:
    warnings = []
    each = fit["observations"]
    size = sum(own["size"] for own in each.values())
    if _poor(fit["chi2"], fit["dof"]):
        scaled = any("noise_scale" in own for own in each.values())
        worst = max(each, key=lambda name: each[name]["chi2"] / each[name]["size"])
        warnings.append(
            f"Poor fit: chi² is {fit['chi2']:.0f} for {fit['dof']} degrees of freedom"
            + (f", worst in '{worst}'" if len(each) > 1 else "")
            + ". The source model or the noise model misses something"
            + (
                "; the inferred noise scale widens the intervals but removes no bias."
                if scaled
                else ", so the intervals are too narrow. A long rupture may need several centroids or a rectangle."
            )
        )
    if "tension" in fit and _poor(**fit["tension"]):
        warnings.append(
            f"The observations ({', '.join(each)}) disagree: fitting them together costs a chi² of "
            f"{fit['tension']['chi2']:.1f} for {fit['tension']['dof']:.1f} degrees of freedom, so the result is a "
            "compromise that suits none. GRACE's step includes weeks of afterslip, which the radial modes and "
            "seismic tensors do not see."
        )
    if not _poor(fit["chi2_without_source"] - fit["chi2"], max(size - fit["dof"], 1) + 2):
        warnings.append(
            f"No clear signal: chi² is {fit['chi2_without_source']:.0f} with no source at all and {fit['chi2']:.0f} "
            "with the best one. Noise alone can gain that much, so the result may describe only noise and the priors."
        )
    return warnings


def sampler_warnings(parameters: Mapping[str, Estimate], divergences: int, draws: int) -> list[str]:
    warnings = []
    if divergences:
        warnings.append(
            f"{divergences} of {draws} draws were divergences, so part of the posterior may be missed. "
            "Raise inversion.target_accept or source.depth_spread, or narrow the priors."
        )
    slowest = max(parameters, key=lambda name: parameters[name]["r_hat"])
    thinnest = min(parameters, key=lambda name: parameters[name]["ess"])
    if parameters[slowest]["r_hat"] > _R_HAT:
        warnings.append(
            f"The chains have not converged: R-hat is {parameters[slowest]['r_hat']:.3f} for {slowest}, above "
            f"{_R_HAT}. Raise inversion.warmup and inversion.draws, or narrow the priors to one mode."
        )
    elif parameters[thinnest]["ess"] < _ESS:
        warnings.append(
            f"Few independent draws: the effective sample size (ESS) is {parameters[thinnest]['ess']:.0f} for "
            f"{thinnest}, below {_ESS}. Raise inversion.draws."
        )
    return warnings


def rival_warnings(modes: Sequence[Mapping[str, float]]) -> list[str]:
    if len(modes) < 2:
        return []
    rivals = "; ".join(
        f"{mode['weight']:.0%} at M0 {mode['m0']:.2g} N m, strike/dip/rake {mode['strike']:.0f}/{mode['dip']:.0f}/"
        f"{mode['rake']:.0f}, depth {mode['depth']:.0f} km, {mode['latitude']:.1f}°, {mode['longitude']:.1f}°"
        for mode in modes[1:4]
    )
    return [
        f"Rival modes: the reported one holds about {modes[0]['weight']:.0%} of the probability, and the intervals "
        f"may leave out the others ({rivals}). Bound the priors with what you know, to choose among them."
    ]


def bound_warnings(problem: Problem, draws: np.ndarray) -> list[str]:
    """Name the parameters whose draws (draw, parameter) crowd a bound, as they do within two sd of it."""
    warnings = []
    for name, scale, values in zip(problem.priors.names, problem.priors.scales, draws.T, strict=True):
        if scale in ("circle", "tilt") or name.startswith("patch") or not np.ptp(values):
            continue
        bounds = np.asarray(problem.bounds[name])
        ends, values = (np.log(bounds), np.log(values)) if scale == "log" else (bounds, values)
        reach = 0.1 * np.ptp(np.quantile(values, [0.05, 0.95]))
        near = [bound for bound, end in zip(bounds, ends, strict=True) if np.mean(np.abs(values - end) <= reach) > 0.03]
        near = [bound for bound in near if not (base_name(name) == "dip" and bound == 0)]
        if len(near) == 2:
            warnings.append(f"The data hardly constrain {name}: it fills its prior bounds, {near[0]:g} to {near[1]:g}.")
        elif near:
            warnings.append(
                f"The estimate of {name} lies against its prior bound of {near[0]:g}, which therefore shapes "
                "the result. Widen the bound unless it is physical."
            )
    return warnings

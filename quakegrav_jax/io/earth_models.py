"""Radial Earth models: TauP's .nd and .tvel, MINEOS cards, and csv as from the IRIS EMC. Told by content."""

import re
from pathlib import Path

import numpy as np

from .._constants import Floats
from .._errors import QuakegravError
from ..earth.building import checked, from_knots
from ..earth.model import EarthModel, Layer
from .delimited import Delimited, number_rows, parse_delimited
from .text import WrongKind

_COLUMNS = {
    "depth": ("z",),
    "radius": ("r",),
    "density": ("rho", "dens"),
    "vp": ("vpv", "p_vel", "alpha"),
    "vs": ("vsv", "s_vel", "beta"),
    "vph": (),
    "vsh": (),
    "eta": (),
    "qp": ("qa", "q_p", "q_alpha"),
    "q_kappa": ("qkappa", "qk"),
    "q_mu": ("qmu", "qu", "qs", "q_s", "qb"),
}
_POLYNOMIALS = ("r_bottom", "r_top", *(f"{name}_c{i}" for name in ("rho", "vp", "vs") for i in range(4)))
_TO_KM = {"km": 1.0, "m": 1e-3}
_TO_KM_S = {"kms": 1.0, "ms": 1e-3}
_FACTORS = {"depth": _TO_KM, "radius": _TO_KM, "density": {"gcm3": 1.0, "gcc": 1.0, "mgm3": 1.0, "kgm3": 1e-3}}
_FACTORS |= dict.fromkeys(["vp", "vs", "vph", "vsh"], _TO_KM_S)

# The columns of files without a header, by their number.
_TAUP = ("depth", "vp", "vs", "density", "qp", "q_mu")
_LAYOUTS = {
    4: _TAUP[:4],
    6: _TAUP,
    9: ("radius", "density", "vp", "vs", "q_kappa", "q_mu", "vph", "vsh", "eta"),  # MINEOS, in SI
    10: ("radius", "depth", "density", "vp", "vph", "vs", "vsh", "eta", "q_mu", "q_kappa"),  # the EMC's PREM
}
_ND_LABELS = re.compile(r"(mantle|moho|outer.?core|cmb|inner.?core|icocb|icb)[\s,;]*$", re.IGNORECASE)


def _isotropic(columns: dict[str, Floats]) -> tuple[Floats, Floats]:
    """vp and vs. Those of a transversely isotropic model are its Voigt averages."""
    vp, vs = columns["vp"], columns["vs"]
    if not {"vph", "vsh", "eta"} <= set(columns) or not columns["vph"].all() or (vs < 0).any():
        return vp, vs
    a, c, l, n = columns["vph"] ** 2, vp**2, vs**2, columns["vsh"] ** 2
    f = columns["eta"] * (a - 2 * l)
    bulk, shear = (4 * a + c + 4 * f - 4 * n) / 9, np.where(vs > 0, (a + c - 2 * f + 5 * n + 6 * l) / 15, 0.0)
    return np.sqrt(np.maximum(bulk + 4 * shear / 3, 0)), np.sqrt(np.maximum(shear, 0))


def _from_columns(columns: dict[str, Floats], lines: list[int], path: Path) -> EarthModel:
    """A model from columns in km, km/s and g/cm³."""
    radius = columns["radius"] if "radius" in columns else columns["depth"].max() - columns["depth"]
    if "radius" not in columns and columns["depth"].min() != 0:
        raise QuakegravError(f"{path} starts at a depth of {columns['depth'].min():g} km; it must start at 0.")
    outward = 1 if radius[-1] > radius[0] else -1
    if (wrong := np.flatnonzero(outward * np.diff(radius) < 0)).size:
        raise QuakegravError(f"{path}, line {lines[wrong[0] + 1]}: the depths or radii are out of order.")
    if radius.min() != 0:
        raise QuakegravError(f"{path} stops at a radius of {radius.min():g} km; it must reach the centre.")
    with np.errstate(all="ignore"):
        vp, vs = _isotropic(columns)
        q_mu, q_kappa = (columns.get(name, 0 * vp) for name in ("q_mu", "q_kappa"))
        if "qp" in columns:  # 1/Qp is the mean of 1/Q mu and 1/Q kappa, weighted by the energy in each
            shear = 4 / 3 * (vs / vp) ** 2
            q_kappa = (1 - shear) / (1 / columns["qp"] - np.where(q_mu > 0, shear / q_mu, 0))
        knots = np.column_stack([1e3 * np.array([radius, columns["density"], vp, vs]).T, q_kappa, q_mu])
        return from_knots(str(path), np.nan_to_num(knots[::outward], posinf=0, neginf=0))


def _from_polynomials(table: Delimited) -> EarthModel:
    quality = [table.numbers(name) if name in table else np.zeros(len(table.lines)) for name in ("q_kappa", "q_mu")]
    rows = sorted(np.column_stack([*(1e3 * table.numbers(name) for name in _POLYNOMIALS), *quality]).tolist())
    layers = [Layer(r[0], r[1], tuple(r[2:6]), tuple(r[6:10]), tuple(r[10:14]), r[14], r[15]) for r in rows]
    for reached, layer in zip([0.0, *(layer.top for layer in layers)], layers, strict=False):
        if layer.bottom != reached or layer.top <= layer.bottom:
            raise QuakegravError(f"{table.path}: no layer starts at a radius of {reached / 1e3:g} km and rises.")
    return checked(EarthModel(str(table.path), tuple(layers)))


def _without_header(text: str, path: Path) -> EarthModel:
    # A title may start with a digit, so rows count from the first that is a row of a table.
    first = re.search(r'(?m)^[ \t"]*[-+]?[\d.]+(?:[eE][-+]?\d+)?(?:[ \t,;"]+[-+]?[\d.]+(?:[eE][-+]?\d+)?){3}', text)
    if first is None:
        raise WrongKind(f"{path} is not an Earth model: expected .nd, .tvel, a MINEOS card, or csv with a header.")
    rows: list[list[float]] = []
    preamble, lines = text[: first.start()], []
    for line, row in number_rows(text[first.start() :], path, preamble.count("\n") + 1):
        if isinstance(row, str):
            if not _ND_LABELS.match(row):
                raise QuakegravError(
                    f"{path}, line {line}: '{row[:40]}' is neither a row of numbers nor a layer's name."
                )
        elif len(row) not in _LAYOUTS or (rows and len(row) != len(rows[0])):
            if not rows and len(row) == 5 and preamble.strip() > "":  # a card's line of counts
                continue
            expected = len(rows[0]) if rows else "4 or 6 (.tvel, .nd), 9 (MINEOS) or 10 (EMC)"
            raise QuakegravError(f"{path}, line {line}: {len(row)} numbers where {expected} are expected.")
        else:
            rows.append(row)
            lines.append(line)
    if not rows:
        raise QuakegravError(f"{path} has no rows of an Earth model.")
    columns = dict(zip(_LAYOUTS[len(rows[0])], np.array(rows).T, strict=True))
    if len(columns) == 9:
        counts = re.findall(r"(?m)^\s*(\d+)\s+\d+\s+\d+\s*$", preamble)
        if counts and int(counts[-1]) != len(rows):
            raise QuakegravError(f"{path} promises {counts[-1]} rows and has {len(rows)}. It may be cut short.")
        columns = {name: values / 1e3 if name in _FACTORS else values for name, values in columns.items()}
    return _from_columns(columns, lines, path)


def parse_earth_model(text: str, path: Path) -> EarthModel:
    if re.search(r"(?i)rho_c0", text):
        columns = dict.fromkeys((*_POLYNOMIALS, "q_kappa", "q_mu"), ())
        return _from_polynomials(parse_delimited(text, path, columns, _POLYNOMIALS))
    for position in ("depth", "radius"):
        try:
            table = parse_delimited(text, path, _COLUMNS, (position, "density", "vp", "vs"))
        except WrongKind:
            continue
        return _from_columns({name: table.numbers(name, _FACTORS.get(name)) for name in table.cells}, table.lines, path)
    return _without_header(text, path)

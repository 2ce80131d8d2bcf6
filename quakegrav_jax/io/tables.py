"""Response tables as netCDF, and their cache."""

import contextlib
import functools
import hashlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._cache import cache_folder
from .._errors import QuakegravError
from ..earth.model import EarthModel
from ..earth.tables import DEFAULT_DEGREE, TERMS, ResponseTables, check_degree, compute_tables
from .netcdf import VERSIONS, expecting_contents, read_netcdf, write_netcdf

_SOLVER = 1  # raise it whenever the solver's numbers change, so that old cache entries are passed over
_SCALARS = ("gm", "radius", "density_contrast")


def write_tables(tables: ResponseTables, path: Path | str) -> None:
    """Store tables as netCDF. The file can then stand for its Earth wherever one is named."""
    axes = ("element", "node", "degree", "term")
    stokes = {"units": "1/(N m)"}
    dataset = xr.Dataset(
        {
            "total": (axes, tables.total, stokes),
            "surface": (axes, tables.surface, stokes),
            "interior": (axes, tables.interior, stokes),
            "uplift": (axes, tables.uplift, {"units": "m/(N m)"}),
            "rigidity": (axes[:2], tables.rigidity, {"units": "Pa"}),
        },
        coords={
            "depth": (axes[:2], tables.depth, {"units": "km"}),
            "degree": np.arange(tables.max_degree + 1),
            "term": list(TERMS),
        },
        attrs={"model": tables.model, **{name: getattr(tables, name) for name in _SCALARS}},
    )
    write_netcdf(Path(path), "tables", dataset)


def read_tables(path: Path) -> ResponseTables:
    stored = read_netcdf(path, "tables").dataset
    with expecting_contents(path):
        fields: dict[str, Any] = {name: float(stored.attrs[name]) for name in _SCALARS}
        fields |= {name: stored[name].values for name in ("depth", "rigidity", "total", "uplift")}
        return ResponseTables(model=stored.attrs["model"], **fields)


@functools.lru_cache(maxsize=16)
def cached_tables(model: EarthModel, max_degree: int) -> ResponseTables:
    """Tables from the cache, or computed and put there. A damaged or unwritable cache only costs time."""
    check_degree(max_degree)
    degree = max(max_degree, DEFAULT_DEGREE)
    key = hashlib.sha256(f"{model.fingerprint} {degree} {_SOLVER} {VERSIONS['tables']}".encode()).hexdigest()
    path = cache_folder() / "tables" / f"{key[:24]}.nc"
    try:
        tables = read_tables(path)
    except QuakegravError:
        tables = compute_tables(model, degree)
        with contextlib.suppress(QuakegravError):
            write_tables(tables, path)
    return replace(tables.truncated(max_degree), model=model.name)

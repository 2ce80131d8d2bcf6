"""Slip models in the .fsp format of SRCMOD and the USGS."""

import re
from pathlib import Path

import numpy as np

from .._constants import Floats
from .._errors import QuakegravError
from ..sources.catalogue import SlipModel
from .patches import from_columns
from .text import numbers, to_number

FSP = re.compile(r"^\s*%.*FINITE-SOURCE RUPTURE MODEL|^\s*%\s*Mech\s*:", re.MULTILINE | re.IGNORECASE)

_SETTING = re.compile(
    r"\b(STRK|STRIKE|DIP|RAKE|Dx|Dz|Mo|Nsbfs|Nsg)\s*=\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)", re.IGNORECASE
)
_NEEDED = ("LAT", "LON", "Z", "SLIP", "STRIKE", "DIP", "RAKE", "DX", "DZ")


def _rigidity(text: str, depth: Floats) -> Floats | None:
    """The rigidity at each depth from the header's layers (depth of top, vp, vs, density), if it has them."""
    section = re.search(r"VELOCITY-DENSITY STRUCTURE(.*?)SOURCE MODEL PARAMETERS", text, re.DOTALL | re.IGNORECASE)
    rows = [
        [to_number(word) for word in row.strip("% \t").split()] for row in (section[1] if section else "").split("\n")
    ]
    layers = np.array([row[:4] for row in rows if len(row) >= 4 and None not in row], float)
    if not len(layers) or (np.diff(layers[:, 0]) < 0).any() or not (layers[:, 2:] < 15).all():
        return None
    _, _, vs, density = layers[np.maximum(np.searchsorted(layers[:, 0], depth, side="right") - 1, 0)].T
    return 1e9 * density * vs**2


def parse_fsp(text: str, path: Path) -> SlipModel:
    """Any number of segments. What a row lacks, such as its rake, comes from the nearest header above it."""
    reference = re.search(r"(?i)coordinates\s+are\s+given\s+for\s+(?:the\s+)?(top)?", text)
    if reference is None:
        raise QuakegravError(f"{path} does not say whether its coordinates are for a patch's top or its centre.")
    settings: dict[str, float] = {}
    titles: list[str] = []
    lines, rows, promised, segments = [], [], [], 0
    for line, row in enumerate(text.split("\n"), 1):
        words = row.strip("% \t").upper().split()
        if row.lstrip().startswith("%") or (words and not titles):
            for key, word in _SETTING.findall(row):
                settings[key.upper().replace("STRK", "STRIKE")] = numbers([word], path, line)[0]
            promised += [settings.pop("NSBFS")] if "NSBFS" in settings else []
            segments += words[:1] == ["SEGMENT"]
            titles = words if words[:2] == ["LAT", "LON"] else titles
        elif words:
            if len(words) < len(titles):
                raise QuakegravError(f"{path}, line {line}: {len(words)} values under {len(titles)} column titles.")
            patch = settings | dict(zip(titles, numbers(words, path, line), strict=False))
            if missing := [name for name in _NEEDED if name not in patch]:
                raise QuakegravError(f"{path}, line {line}: neither the row nor a header gives {', '.join(missing)}.")
            lines.append(line)
            rows.append([*(patch[name] for name in _NEEDED), patch.get("SF_MOMENT", np.nan)])
    expected = sum(promised[-segments:]) if segments else sum(promised[-1:])
    if not rows or (promised and len(rows) != expected) or 0 < segments < settings.get("NSG", 0):
        raise QuakegravError(
            f"{path} has {len(rows)} patches in {max(segments, 1)} segments, which is not what its header promises. "
            "It may be cut short."
        )
    names = ("latitude", "longitude", "depth", "slip", "strike", "dip", "rake", "length", "width", "moment")
    columns = dict(zip(names, np.array(rows).T, strict=True))
    stated = settings.get("MO")
    if np.isnan(columns["moment"]).any():
        # The header's moment is shared out by slip, area and, if the file gives its layers, rigidity.
        centre = columns["depth"] + bool(reference[1]) * columns["width"] * np.sin(np.deg2rad(columns["dip"])) / 2
        rigidity = _rigidity(text, centre)
        shares = 1e6 * columns["slip"] * columns["length"] * columns["width"] * (1.0 if rigidity is None else rigidity)
        columns["moment"] = shares * (stated / shares.sum() if stated and shares.sum() > 0 else 1.0)
        if not stated and rigidity is None:
            del columns["moment"]
    return from_columns(columns, lines, path, at_top=bool(reference[1]), stated_moment=stated)

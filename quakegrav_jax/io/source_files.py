"""Catalogues and slip models, whose format is told by their content."""

from pathlib import Path

from .._errors import QuakegravError, suggest
from ..sources.catalogue import CatalogueEvent, SlipModel
from . import cmt, fsp, patches
from .text import WrongKind, read_text

_ONE_RUPTURE = 3600.0  # s: the sources of a CMTSOLUTION that start within this time are one earthquake


def parse_source_file(text: str, path: Path) -> list[CatalogueEvent] | SlipModel:
    head = text[:50_000]
    for pattern, parse in (
        (cmt.QUAKEML, cmt.parse_quakeml),
        (patches.GEOJSON, patches.parse_geojson),
        (cmt.NDK, cmt.parse_ndk),
        (cmt.CMTSOLUTION, cmt.parse_cmtsolution),
        (fsp.FSP, fsp.parse_fsp),
        (patches.SUBFAULTS, patches.parse_subfaults),
    ):
        if pattern.search(head):
            return parse(text, path)
    try:
        return patches.parse_patch_csv(text, path)
    except WrongKind:
        raise WrongKind(
            f"{path} is not a source file: expected NDK, CMTSOLUTION, QuakeML, .fsp, .param, UCSB subfaults, "
            "FFM.geojson, or CSV with the columns latitude, longitude, depth, strike, dip and rake."
        ) from None


def read_source_file(path: Path) -> tuple[list[CatalogueEvent] | SlipModel, bool]:
    """The content, and whether it is one earthquake as opposed to a catalogue of several."""
    text = read_text(path)
    content = parse_source_file(text, path)
    return content, is_one_earthquake(content, text)


def is_one_earthquake(content: list[CatalogueEvent] | SlipModel, text: str) -> bool:
    if isinstance(content, SlipModel) or len(content) == 1:
        return True
    times = [event.time.timestamp() for event in content if event.time] or [0.0]
    return bool(cmt.CMTSOLUTION.search(text)) and max(times) - min(times) < _ONE_RUPTURE


def pick_event(events: list[CatalogueEvent], wanted: str | None, path: Path) -> CatalogueEvent:
    """The event with an id, which may lack Global CMT's leading letter, or the only event."""
    if wanted is None and len(events) == 1:
        return events[0]
    if wanted is None:
        largest = sorted(events, key=lambda event: -max(map(abs, event.tensor or (0.0,))))[:3]
        listing = ", ".join(f"{event.id} ({event.region.title()})" for event in largest)
        raise QuakegravError(f"{path} holds {len(events)} events. Choose one with --event; the largest are {listing}.")
    key = wanted.strip().upper()
    matches = [event for event in events if key in (event.id.upper(), event.id.upper()[1:])]
    if not matches:
        raise QuakegravError(f"{path} has no event '{wanted}'. {suggest(key, (event.id for event in events))}")
    return matches[0]

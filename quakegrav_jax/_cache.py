"""Where tables, compiled code and downloads are kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def cache_folder() -> Path:
    """$QUAKEGRAV_CACHE if it is set, or else the user's cache folder."""
    return Path(os.environ.get("QUAKEGRAV_CACHE") or user_cache_path("quakegrav-jax")).expanduser()

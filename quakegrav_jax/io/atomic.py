"""The one way out for files: a reader sees the old file or the whole new one, never a part."""

import contextlib
import errno
import os
import uuid
from collections.abc import Mapping
from pathlib import Path

from .._errors import QuakegravError


def write_error(path: Path, error: OSError) -> QuakegravError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return QuakegravError(f"{path} cannot be written: the disk is full. Free some space or write elsewhere.")
    return QuakegravError(f"{path} cannot be written: {error.strerror or error}. Choose another place.")


def write_together(files: Mapping[Path, bytes | str]) -> None:
    """Write files, making their folders if need be. None is put in place until all have been written."""
    drafts = {path: path.parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part" for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with drafts[path].open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise write_error(path, error) from None
    finally:
        for draft in drafts.values():
            with contextlib.suppress(OSError):
                draft.unlink()


def write_atomic(path: Path, content: bytes | str) -> None:
    write_together({path: content})

"""The one way out for files: a reader sees the old file or the whole new one, never a part."""

import errno
import os
import uuid
from pathlib import Path

from .._errors import QuakegravError


def write_error(path: Path, error: OSError) -> QuakegravError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return QuakegravError(f"{path} cannot be written: the disk is full. Free some space or write elsewhere.")
    return QuakegravError(f"{path} cannot be written: {error.strerror or error}. Choose another place.")


def write_atomic(path: Path, content: bytes | str) -> None:
    """Write a file, making its folder if need be."""
    draft = path.parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.part"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise write_error(path, error) from None

"""Write files whole or not at all."""

import contextlib
import os
import uuid
from collections.abc import Iterator
from pathlib import Path

from crowd_gym.errors import FileError

PathLike = str | os.PathLike[str]
_drafts: set[Path] = set()


def check_writable(path: PathLike, *, overwrite: bool = False) -> Path:
    """Raise `FileError` if `writing` would refuse. Call it before a long job."""
    path = Path(path)
    try:
        if path.is_dir():
            raise FileError(f"{path}: this is a folder; give a file name.")
        if path.exists() and not overwrite:
            raise FileError(f"{path}: the file exists. Choose another name, or ask to overwrite.")
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"{path}: can't be written: {error.strerror}.") from error
    if not os.access(path.parent, os.W_OK):
        raise FileError(f"{path}: its folder is read-only.")
    return path


@contextlib.contextmanager
def writing(path: PathLike, *, overwrite: bool = False) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, and move it into place if all goes well."""
    path = check_writable(path, overwrite=overwrite)
    draft = path.with_name(f".{uuid.uuid4().hex[:12]}{path.suffix}")
    _drafts.add(draft)
    try:
        yield draft
        draft.replace(check_writable(path, overwrite=overwrite))
    except OSError as error:
        raise FileError(f"{path}: can't be written: {error.strerror or error}.") from error
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)


def discard_drafts() -> None:
    """Remove every unfinished file, before an exit that won't unwind the stack."""
    for draft in list(_drafts):
        draft.unlink(missing_ok=True)


def unused_path(path: PathLike) -> Path:
    """Return the path, or if it is taken, the first free one of name-2, name-3 and so on."""
    first = free = Path(path)
    number = 1
    while free.exists():
        number += 1
        free = first.with_stem(f"{first.stem}-{number}")
    return free

"""Read users' text files, whatever saved them. This is the one place that decodes text."""

import codecs
import re
import stat
from pathlib import Path

from crowd_gym.errors import FileError
from crowd_gym.files.safe_writing import PathLike
from crowd_gym.limits import MAX_SCENARIO_BYTES, check_limit

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"
# Controls, line breaks, the marks that reverse the text after them, and halves of characters.
_NOT_IN_A_LINE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\u202d\u202e\ud800-\udfff]")


def read_text(
    path: PathLike, encoding: str | None = None, max_bytes: float = MAX_SCENARIO_BYTES
) -> str:
    """Return a file's text with "\\n" line ends and no byte-order mark, or raise `FileError`.

    A byte-order mark decides the encoding, and then `encoding`. With neither, the file is UTF-16
    if every other byte is zero, else UTF-8 if it is valid, else Windows-1252. That last step reads
    numbers and ASCII rightly in any legacy code page; give `encoding` if other letters matter.
    A file of more than `max_bytes` raises `LimitError` unread.
    """
    data = read_bytes(path, max_bytes)
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    try:
        text = data.decode(known or "utf-8")
    except LookupError as error:
        raise FileError(f"{path}: {encoding!r} is not a known text encoding.") from error
    except UnicodeError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            raise FileError(f"{path}, line {line}: this is not valid {known} text.") from error
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0" + _DOS_END_OF_FILE)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise FileError(f"{path}: this is not a text file; line {line} holds a zero byte.")
    # Marks also turn up inside files that were joined end to end.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: PathLike, max_bytes: float, count: int = -1) -> bytes:
    """Return a file's first `count` bytes, or all, unless it holds more than `max_bytes`."""
    try:
        status = Path(path).stat()
        if stat.S_ISDIR(status.st_mode):
            raise FileError(f"{path}: this is a folder; give a file.")
        if not stat.S_ISREG(status.st_mode):
            raise FileError(f"{path}: this is not an ordinary file; save it as one first.")
        check_limit(f"the size of {path} in bytes", status.st_size, max_bytes)
        with Path(path).open("rb") as file:
            return file.read(count)
    except FileNotFoundError as error:
        raise FileError(f"{path}: there is no such file.") from error
    except OSError as error:
        raise FileError(f"{path}: can't be read: {error.strerror}.") from error


def is_one_line(text: str) -> bool:
    """Whether text is safe to show. `str.isprintable` refuses the spaces of other scripts."""
    return not _NOT_IN_A_LINE.search(text)


def _unmarked_utf16(data: bytes) -> str | None:
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4 or min(even, odd) > len(sample) / 20:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"

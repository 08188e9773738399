"""A file read once into memory, so that a result can keep the very bytes that produced it."""

import codecs
import contextlib
import io
import math
import os
import re
import stat
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tepsim.core import limits
from tepsim.core.errors import InputError, did_you_mean, shown

# What the handler "surrogateescape" makes of a byte that is not UTF-8.
_STRAY = re.compile(r"[\udc80-\udcff]")
_GARBLED = re.compile(
    r"[^\0-\x7f]{3,}"  # a word in another script
    r"|[a-zóé][³¹¿Ÿ£¥ðþýì˜\ufffd][a-zóé]"  # a Central European or Turkish letter
)
_COMMENT_LINE = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_STRAY_OFFSET = 0xDC00
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_BYTES = 4096
_DOS_END_OF_FILE = "\x1a"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Source:
    """A file's bytes, and the path by which messages name it."""

    path: Path
    content: bytes

    @property
    def suffix(self) -> str:
        """In lower case, with its dot."""
        return self.path.suffix.lower()

    def text(self, encoding: str | None = None) -> str:
        """The text with \\n line ends. Unless told: by byte-order mark, else UTF-16, UTF-8, then Windows-1252."""
        try:
            chosen = encoding or self._encoding()
            text = self.content.decode(chosen) if chosen else self._legacy_text()
        except LookupError:
            raise InputError(f'unknown encoding {encoding!r}; need one such as "cp1252" or "shift_jis"') from None
        except ValueError as error:
            raise InputError(f"{self.path} is not readable text ({error}). Save it as UTF-8.") from None
        text = text.lstrip("\ufeff").removesuffix(_DOS_END_OF_FILE)
        return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text

    def encoding_advice(self) -> str:
        """For a syntax error: some code pages use the byte of a backslash inside their letters."""
        return "" if self._encoding() else ". The file is in a legacy code page; save it as UTF-8."

    def encoding_doubt(self) -> str:
        """A note, if the text is in a legacy code page and does not look Western European when read as that."""
        garbled = None if self._encoding() else _GARBLED.search(_COMMENT_LINE.sub("", self.text()))
        if not garbled:
            return ""
        return (
            f"{self.path.name} is not UTF-8, so it was read as Windows-1252, which gives {shown(garbled[0])}. "
            "If that is garbled, save the file as UTF-8."
        )

    def _legacy_text(self) -> str:
        """Windows-1252 stands for every code page, since their digits agree, and for stray bytes in UTF-8."""
        text = self.content.decode("utf-8", "surrogateescape")
        beyond_ascii = "".join(re.findall(r"[^\0-\x7f]", text[:_SAMPLE_CHARACTERS]))
        mostly_stray = 2 * len(_STRAY.findall(beyond_ascii)) > len(beyond_ascii)
        if mostly_stray:
            return self.content.decode("cp1252", "replace")
        return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - _STRAY_OFFSET]).decode("cp1252", "replace"), text)

    def _encoding(self) -> str | None:
        """None for a legacy code page."""
        for mark, encoding in _BYTE_ORDER_MARKS:
            if self.content.startswith(mark):
                return encoding
        head = self.content[:_SAMPLE_BYTES]
        # In UTF-16, every other byte of ASCII text is 0.
        if head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            if not self.content.isascii():
                self.content.decode("utf-8")
        except UnicodeDecodeError:
            return None
        return "utf-8"


@contextlib.contextmanager
def unreadable(source: Source, what: str, advice: str = "") -> Iterator[None]:
    """Turns any error into an `InputError` that the file is not `what`. On a damaged file, libraries raise any type."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"cannot read {source.path} as {what}: {reason}{advice}") from None


def check_entries(name: str, shape: Sequence[int]) -> None:
    """Raises `InputError` if an array of this shape would have more than `limits.ARRAY_ENTRIES`."""
    if math.prod(map(int, shape)) > limits.ARRAY_ENTRIES:
        size = " x ".join(f"{side:,}" for side in shape)
        raise InputError(f"{name} has {size} entries, and the limit is {limits.ARRAY_ENTRIES:,}")


def check_unpacked(source: Source, size: int, largest: int) -> None:
    """Raises `InputError` if the `size` that a packed file declares is over `largest`. Both are in bytes."""
    if size > largest:
        raise InputError(f"{source.path} unpacks to {size / 1e6:,.0f} MB, and the limit is {largest / 1e6:,.0f} MB")


def open_archive(source: Source, largest: int) -> zipfile.ZipFile:
    """The file as a ZIP archive. Raises `InputError` if it unpacks to more than `largest` bytes."""
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    check_unpacked(source, sum(member.file_size for member in archive.infolist()), largest)
    return archive


def is_file(path: Path) -> bool:
    """As Path.is_file, which raises on a name that is too long."""
    return os.path.isfile(path)  # noqa: PTH113


def read_source(path: Path, largest: int) -> Source:
    """Reads a regular file of up to `largest` bytes. Anything else raises `InputError`."""
    try:
        status = path.stat()
        # Opening a pipe or a device could wait, or read, for ever.
        if not stat.S_ISREG(status.st_mode):
            found = "a folder" if path.is_dir() else "not a regular file"
            raise InputError(f"{path} is {found}, need a file")
        if status.st_size > largest:
            raise InputError(f"{path} has {status.st_size / 1e6:,.1f} MB, and the limit is {largest / 1e6:,.0f} MB")
        return Source(path, path.read_bytes())
    except FileNotFoundError:
        raise InputError(f"there is no file {path}.{_near_miss(path)}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)[:200]}: {getattr(error, 'strerror', error)}") from None


def _near_miss(path: Path) -> str:
    """A question about a file beside it that has a like name. The folder's other files are never listed."""
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    return f" {did_you_mean(path.name, neighbours)}".rstrip()

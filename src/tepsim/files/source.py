"""A file read once into memory, so that a result can keep the very bytes that produced it."""

import codecs
import contextlib
import io
import re
import stat
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tepsim.core.errors import InputError, suggestion

_STRAY = re.compile(r"[\udc80-\udcff]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes

    @property
    def suffix(self) -> str:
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
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")

    def encoding_advice(self) -> str:
        """For a syntax error: some code pages use the byte of a backslash inside their letters."""
        return "" if self._encoding() else ". The file is in a legacy code page; save it as UTF-8."

    def _legacy_text(self) -> str:
        """Windows-1252 stands for every code page, since their digits agree, and for stray bytes in UTF-8."""
        text = self.content.decode("utf-8", "surrogateescape")
        letters = "".join(re.findall(r"[^\0-\x7f]", text[:1_000_000]))
        if 2 * len(_STRAY.findall(letters)) > len(letters):
            return self.content.decode("cp1252", "replace")
        return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"), text)

    def _encoding(self) -> str | None:
        for mark, encoding in _MARKS:
            if self.content.startswith(mark):
                return encoding
        head = self.content[:4096]
        if head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            self.content.decode("utf-8")
        except UnicodeDecodeError:
            return None
        return "utf-8"


@contextlib.contextmanager
def unreadable(source: Source, what: str, advice: str = "") -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        reason = str(error)[:200] or type(error).__name__
        raise InputError(f"cannot read {source.path} as {what}: {reason}{advice}") from None


def check_unpacked(source: Source, size: int, largest: int) -> None:
    if size > largest:
        raise InputError(f"{source.path} unpacks to {size / 1e6:,.0f} MB, and the limit is {largest / 1e6:,.0f} MB")


def open_archive(source: Source, largest: int) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    check_unpacked(source, sum(member.file_size for member in archive.infolist()), largest)
    return archive


def is_file(path: Path) -> bool:
    """As Path.is_file, which raises on a name that is too long."""
    try:
        return path.is_file()
    except (OSError, ValueError):
        return False


def read_source(path: Path, largest: int) -> Source:
    try:
        status = path.stat()
        # Opening a pipe or a device could wait, or read, for ever.
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a regular file'}, need a file")
        if status.st_size > largest:
            raise InputError(f"{path} has {status.st_size / 1e6:,.1f} MB, and the limit is {largest / 1e6:,.0f} MB")
        return Source(path, path.read_bytes())
    except FileNotFoundError:
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        hint = suggestion(path.name, neighbours)
        raise InputError(f"there is no file {path}. {hint if hint.endswith('?') else ''}".rstrip()) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {str(path)[:200]}: {getattr(error, 'strerror', error)}") from None

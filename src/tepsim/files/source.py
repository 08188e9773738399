"""A file read once into memory, so that a result can keep the very bytes that produced it."""

import codecs
import contextlib
import stat
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tepsim.errors import InputError, suggestion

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
            # Windows-1252 is a guess that stands for every legacy code page: their digits are the same.
            text = self.content.decode(chosen, "replace" if chosen == "cp1252" and not encoding else "strict")
        except LookupError:
            raise InputError(f'unknown encoding {encoding!r}; need one such as "cp1252" or "shift_jis"') from None
        except ValueError as error:
            raise InputError(f"{self.path} is not readable text ({error}). Save it as UTF-8.") from None
        return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")

    def _encoding(self) -> str:
        for mark, encoding in _MARKS:
            if self.content.startswith(mark):
                return encoding
        head = self.content[:4096]
        if head.count(0) > len(head) // 4:
            return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        try:
            self.content.decode("utf-8")
        except UnicodeDecodeError:
            return "cp1252"
        return "utf-8"


@contextlib.contextmanager
def unreadable(source: Source, what: str) -> Iterator[None]:
    """Libraries raise errors of every type on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"cannot read {source.path} as {what}: {str(error)[:200] or type(error).__name__}") from None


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

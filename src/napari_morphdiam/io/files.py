"""Bytes in and out: decoding as people save, and writing whole or not at all."""

import codecs
import gzip
import os
import secrets
import zlib
from collections.abc import Mapping
from pathlib import Path

from napari_morphdiam.messages import MorphdiamError

PathLike = str | os.PathLike[str]

_GZIP_MAGIC = b"\x1f\x8b"
# UTF-32 comes first because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def read_text(path: Path) -> str:
    """A file's text, unpacked if it is gzipped, with every line end as a newline."""
    try:
        data = path.read_bytes()
        if data.startswith(_GZIP_MAGIC):
            data = gzip.decompress(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise MorphdiamError(f"{path}: the gzip data is damaged ({error}); copy it again") from None
    except OSError as error:
        raise MorphdiamError(f"{path}: cannot read it ({error.strerror}); check the path") from None
    # Old DOS programs end a file with Ctrl-Z.
    text = _decode(data).replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise MorphdiamError(f"{path}: this is not a text file; check that it is the right one")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _decode(data: bytes) -> str:
    for marks, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(marks):
            return data.decode(encoding, errors="replace")
    for zeros, encoding in ((data[1:64:2], "utf-16-le"), (data[0:64:2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros):
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers are ASCII in every code page, so a wrong guess can only garble a comment.
        return data.decode("cp1252", errors="replace")


def write_files(contents: Mapping[Path, bytes]) -> None:
    """Write each file beside its place, and move them in only once all are complete."""
    staged: dict[Path, Path] = {}
    try:
        for path, data in contents.items():
            if path.is_dir():
                raise MorphdiamError(f"{path}: this is a folder; name a file to write")
            path.parent.mkdir(parents=True, exist_ok=True)
            staged[path] = path.with_name(f".{secrets.token_hex(6)}.part")
            with staged[path].open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
        for path, temporary in staged.items():
            temporary.replace(path)
    except OSError as error:
        raise MorphdiamError(
            f"{path}: cannot write it ({error.strerror}); choose another place"
        ) from None
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)


def is_same_file(first: Path, second: Path | None) -> bool:
    try:
        return second is not None and first.samefile(second)
    except OSError:
        return False

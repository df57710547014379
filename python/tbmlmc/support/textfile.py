"""Reads text files in the encodings, line ends and compressions that other programs write."""

import codecs
import io
import re
import sys
import zlib
from importlib import import_module
from pathlib import Path

from . import machine
from .arrays import FilePath

if sys.version_info >= (3, 11):
    import tomllib as tomllib
else:
    import tomli as tomllib  # noqa: F401

# A small compressed file can unpack to any size. This limit is a guess at what no real input needs.
MAX_UNPACKED_BYTES = 500_000_000
# The unpacked size is found by reading pieces of this size, which is large enough to be quick.
_CHUNK_BYTES = 2**22
# A cautious guess at the memory for a file's bytes, its text and a list of its lines.
_MEMORY_PER_BYTE = 4
_MEMORY_PER_LINE = 100
# The first bytes of each compressed format, and the standard module that reads it.
_PACKERS = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ\0": "lzma"}
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Decoding turns invalid bytes into lone surrogates (UTF-8) or into the replacement character.
_UNDECODED = re.compile("[\udc80-\udcff\ufffd]")


def read_text(path: FilePath) -> str:
    """Return the text of a UTF-8, UTF-16 or UTF-32 file, which may be compressed.

    All line ends become newlines. Invalid bytes are no error here, since they may stand in a
    comment. They become placeholders, which `undecoded` finds in the parts of the text that matter.
    """
    try:
        machine.require_memory(_MEMORY_PER_BYTE * Path(path).stat().st_size, f"the file {path}")
        raw = _unpacked(path, Path(path).read_bytes())
    except OSError as error:
        raise ValueError(f"cannot read {path}: {error.strerror}.") from None
    is_zip, is_tar = raw.startswith(b"PK\x03\x04"), raw[257:262] == b"ustar"
    if is_zip or is_tar:
        raise ValueError(f"{path} is an archive of files. Unpack it, and name one of them.")
    lines = max(raw.count(b"\n"), raw.count(b"\r"))
    machine.require_memory(
        _MEMORY_PER_BYTE * len(raw) + _MEMORY_PER_LINE * lines, f"the file {path}"
    )
    encoding = _encoding(raw)
    text = raw.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    # A byte order mark may stand at the start, and the end-of-file character of DOS at the end.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def undecoded(text: str) -> str | None:
    """Return a message if this part of a file's text had invalid bytes, and otherwise None."""
    if not (found := _UNDECODED.search(text)):
        return None
    if found[0] == "\ufffd":
        return "a character is damaged. Type it again, and save the file as UTF-8."
    return (
        f"the byte 0x{ord(found[0]) % 256:02x} is not UTF-8, and the file does not say which "
        "code page it uses. Save it as UTF-8."
    )


def _unpacked(path: FilePath, raw: bytes) -> bytes:
    """Return the bytes of a file, decompressed if they are gzip, bzip2 or xz."""
    name = next((name for mark, name in _PACKERS.items() if raw.startswith(mark)), None)
    if name is None:
        return raw
    try:
        packer = import_module(name)
    except ImportError:
        raise ValueError(f"this Python has no module {name}, so unpack {path} first.") from None
    try:
        # The first pass keeps nothing, so that a file beyond the limit takes no memory.
        with packer.open(io.BytesIO(raw)) as stream:
            while stream.tell() <= MAX_UNPACKED_BYTES and stream.read(_CHUNK_BYTES):
                pass
            if (length := stream.tell()) > MAX_UNPACKED_BYTES:
                raise ValueError(
                    f"{path} unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:g} MB. "
                    "If that is right, unpack it yourself."
                )
            machine.require_memory(_MEMORY_PER_BYTE * length, f"the file {path}")
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error, getattr(packer, "LZMAError", OSError)) as error:
        raise ValueError(f"cannot unpack {path}, which is damaged: {error}.") from None


def _encoding(raw: bytes) -> str:
    """Return the encoding that the bytes show, and UTF-8 if they show none."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a byte order mark, UTF-16 shows by the zero byte in each ASCII character and newline.
    if raw[:2].count(0) == 1 and (raw[:4].count(0) == 2 or b"\0\n\0" in raw):
        return "utf-16-be" if raw[0] == 0 else "utf-16-le"
    return "utf-8"

"""Mesh files that are text, or begin with it."""

import codecs
import gzip
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from ..files import decode, read_bytes


def content(path: Path, megabytes: int = 8000) -> bytes:
    """A file's bytes, unzipped, and in UTF-8 without a mark if an editor saved them otherwise."""
    data = read_bytes(path, megabytes)
    data = gzip.decompress(data) if path.suffix.lower() == ".gz" else data
    head = data[:200]
    wide = any(not any(head[i::2]) and all(head[1 - i :: 2]) for i in (0, 1))
    if wide or head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)):
        return decode(data).encode()
    return data.removeprefix(codecs.BOM_UTF8)


def text_of(path: Path) -> str:
    return decode(content(path))


def parse_xml(data: bytes) -> ElementTree.Element:
    """The root of a document, with the namespaces taken off its tags."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)", data)
    try:
        text = data.decode()
    except UnicodeDecodeError:
        named = declared[1].decode() if declared else "utf"
        text = decode(data) if named.lower().startswith("utf") else data.decode(named, errors="replace")
    root = ElementTree.fromstring(text.strip().rstrip("\x1a"))
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


@contextmanager
def copy_of(data: bytes, name: str) -> Iterator[Path]:
    """A temporary file, for a library that reads only paths."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, name)).write_bytes(data)
        yield path

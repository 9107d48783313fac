"""Where compiled kernels, and the results of symbolic work, are kept."""

import functools
import hashlib
import json
import os
import shlex
import sysconfig
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import BiomechError
from ..core.files import write_text


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "biomech-fenicsx"
    return Path(os.environ.get("BIOMECH_CACHE") or default)


def c_compiler() -> list[str]:
    """The command that fills the cache."""
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def remembered(key: str, work: Callable[[], Any]) -> Any:
    """What some symbolic work gives, as JSON holds it. The key must cover all that it depends on.

    It is only a short cut. If its file is lost, damaged or cannot be written, the work is done again.
    """
    file = cache_folder() / f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.json"
    with suppress(OSError, ValueError):
        check, text = file.read_text().split("\n")
        if int(check) == zlib.crc32(text.encode()):
            return json.loads(text)
    text = json.dumps(work())
    with suppress(BiomechError):
        write_text(file, f"{zlib.crc32(text.encode())}\n{text}", shared=True)
    return json.loads(text)


@functools.cache
def source_checksum(file: str) -> int:
    """For the key of work that a file's code does."""
    return zlib.crc32(Path(file).read_bytes())

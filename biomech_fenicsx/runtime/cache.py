"""Where compiled kernels, and the results of symbolic work, are kept."""

import functools
import hashlib
import json
import os
import shlex
import sys
import sysconfig
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.errors import BiomechError
from ..core.files import write_text


def cache_folder() -> Path:
    """Where new kernels go: the first usual place that can hold them, unless the user has chosen one."""
    if chosen := os.environ.get("BIOMECH_CACHE"):
        return Path(chosen)
    return _usable_folder(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))


def cache_folders() -> list[Path]:
    """Where kernels are looked for. An image or a site may have installed some beside the package."""
    return [cache_folder(), Path(sys.prefix, "share", "biomech-fenicsx")]


@functools.cache
def _usable_folder(home_cache: str) -> Path:
    """A container may have no home, a read-only root, and a temporary folder whose files may not be run."""
    usual = Path(home_cache, "biomech-fenicsx")
    if os.name != "posix" or (usual.is_absolute() and (os.path.isdir(usual) or _can_hold_code(usual))):
        return usual
    for parent in (os.environ.get("TMPDIR"), "/tmp", os.curdir):
        if parent and _can_hold_code(folder := Path(parent, f".biomech-cache-{os.getuid()}").absolute()):
            with suppress(OSError):
                folder.mkdir(mode=0o700, exist_ok=True)
                # The kernels are code, so nobody else may have been able to put any there.
                if (status := folder.lstat()).st_uid == os.getuid() and not status.st_mode & 0o022:
                    return folder
    return usual


def _can_hold_code(folder: Path) -> bool:
    existing = next(place for place in (folder, *folder.parents) if os.path.exists(place))
    no_exec = os.statvfs(existing).f_flag & getattr(os, "ST_NOEXEC", 0)
    return os.path.isdir(existing) and os.access(existing, os.W_OK | os.X_OK) and not no_exec


def c_compiler() -> list[str]:
    """The command that fills the cache."""
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def remembered(key: str, work: Callable[[], Any]) -> Any:
    """What some symbolic work gives, as JSON holds it. The key must cover all that it depends on.

    It is only a short cut. If its file is lost, damaged or cannot be written, the work is done again.
    """
    name = f"{hashlib.sha256(key.encode()).hexdigest()[:40]}.json"
    for folder in cache_folders():
        with suppress(OSError, ValueError):
            check, text = (folder / name).read_text().split("\n")
            if int(check) == zlib.crc32(text.encode()):
                return json.loads(text)
    text = json.dumps(work())
    with suppress(BiomechError):
        write_text(cache_folder() / name, f"{zlib.crc32(text.encode())}\n{text}", shared=True)
    return json.loads(text)


@functools.cache
def source_checksum(file: str) -> int:
    """For the key of work that a file's code does."""
    return zlib.crc32(Path(file).read_bytes())

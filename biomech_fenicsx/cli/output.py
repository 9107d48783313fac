"""What the commands say beside their results."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from ..core.warning import Caution, show
from ..runtime import launch


def report_unused(flag: str, why: str) -> None:
    if launch.rank() == 0:
        show(Caution("unused_option", f"{flag} is not used, since {why}."))


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """The KEY=VALUE of a repeated flag. The last value of a key holds."""
    from ..case.tables import parse_setting

    settings: dict[str, Any] = {}
    for key, value in map(parse_setting, pairs):
        if settings.get(key, value) != value:
            report_unused(f"{key}={settings[key]}", f"{key} is given again")
        settings[key] = value
    return settings


@contextmanager
def stdout_reserved(reserved: bool) -> Iterator[None]:
    """Send all that Python or a library prints to standard error, so that JSON can stand alone."""
    if not reserved:
        yield
        return
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)

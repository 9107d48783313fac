"""Where compiled kernels are kept."""

import os
from pathlib import Path


def cache_folder() -> Path:
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "biomech-fenicsx"
    return Path(os.environ.get("BIOMECH_CACHE") or default)

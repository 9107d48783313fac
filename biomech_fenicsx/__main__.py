"""The entry point of the `biomech` command."""

import gc
import sys
from contextlib import nullcontext

from .runtime import signals

_RESUMABLE = ("run", "converge", "sweep", "fit")


def main() -> int:
    """A command that can be resumed listens for signals before its imports, which take a minute on some clusters."""
    gc.set_threshold(200_000)  # the imports make so many objects, and none of them is garbage
    signals.remember_warnings()
    with signals.listening() if sys.argv[1:] and sys.argv[1] in _RESUMABLE else nullcontext():
        with signals.deferred():
            from . import cli

        try:
            return cli.main()
        finally:
            gc.freeze()  # or Python would search all its modules for garbage as it exits


if __name__ == "__main__":
    sys.exit(main())

"""The entry point of the `biomech` command."""

import sys
from contextlib import nullcontext

from .runtime import signals

_RESUMABLE = ("run", "converge", "sweep", "fit")


def main() -> int:
    """A command that can be resumed listens for signals before its imports, which take a minute on some clusters."""
    signals.remember_warnings()
    with signals.listening() if sys.argv[1:] and sys.argv[1] in _RESUMABLE else nullcontext():
        with signals.deferred():
            from . import cli

        return cli.main()


if __name__ == "__main__":
    sys.exit(main())

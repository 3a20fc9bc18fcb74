"""The command ``unitary-recon``."""

import sys
import warnings
from collections.abc import Sequence
from typing import Any

from qiskit.exceptions import QiskitError

from .arguments import build_parser

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            arguments.command(arguments)
        except BrokenPipeError:
            return 141  # The reader, such as ``head``, has all that it wants.
        except (QiskitError, OSError) as error:
            _say("error", getattr(error, "message", error))
            return 1
        except KeyboardInterrupt:
            _say("error", "Interrupted. Jobs that were submitted to a device still run.")
            return 130
    return 0


def _say(kind: str, message: object) -> None:
    print(f"unitary-recon: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    _say("warning", message)

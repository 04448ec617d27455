"""The command `pypsa-iges`. Each command is a module whose `run` returns an `Answer`."""

import logging
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from pypsa_iges.cli import console
from pypsa_iges.cli.arguments import UsageError, build_parser
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.errors import InputError

__all__ = ["Exit", "main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    parser = build_parser()
    try:
        arguments = parser.parse_args(argv)
    except UsageError as error:
        return console.show(Answer.failure(Exit.BAD_INPUT, str(error)), console.wants_json(argv))
    except SystemExit:  # After --help or --version.
        return Exit.OK
    with console.reporting(arguments.quiet, arguments.verbose) as warnings:
        answer = _run(arguments)
    answer.data["warnings"] = warnings
    return console.show(answer, arguments.json)


def _run(arguments: Namespace) -> Answer:
    try:
        # Imported only now, so that --help need not wait for PyPSA.
        return import_module(f"pypsa_iges.cli.{arguments.module}").run(arguments)
    except (InputError, OSError) as error:
        return Answer.failure(Exit.BAD_INPUT, str(error))
    except KeyboardInterrupt:
        return Answer.failure(Exit.INTERRUPTED, "Interrupted.")
    except MemoryError:
        return Answer.failure(Exit.FAILED, "Out of memory. Solve fewer snapshots or factors.")
    except Exception as error:
        logging.getLogger("pypsa_iges").debug("The traceback:", exc_info=True)
        return Answer.failure(
            Exit.FAILED,
            f"Unexpected {type(error).__name__}: {error}\nRun again with --verbose to see where.",
        )

"""The command `pypsa-iges`. Each command is a module whose `run` returns an `Answer`."""

import logging
import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from pypsa_iges.cli import console
from pypsa_iges.cli.arguments import parse
from pypsa_iges.cli.console import Answer, Exit
from pypsa_iges.cli.remedies import ConfigError, in_cli_terms
from pypsa_iges.errors import InputError

__all__ = ["Exit", "main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit code."""
    words = sys.argv[1:] if argv is None else argv
    try:
        arguments = parse(words)
    except InputError as error:
        return console.show(Answer.failure(Exit.BAD_INPUT, str(error)), "--json" in words)
    except SystemExit:  # After --help or --version.
        return Exit.OK
    import_module("pypsa")  # It sets up logging, which `reporting` then replaces.
    with console.reporting(arguments.command, arguments.quiet, arguments.verbose) as warnings:
        answer = _run(arguments)
    answer.data["warnings"] = warnings
    return console.show(answer, arguments.json)


def _run(arguments: Namespace) -> Answer:
    try:
        import_module(f"{__name__}.targets").require_safe(arguments)
        return import_module(f"{__name__}.{arguments.module}").run(arguments)
    except (InputError, OSError) as error:
        command = None if isinstance(error, ConfigError) else arguments.command
        return Answer.failure(Exit.BAD_INPUT, in_cli_terms(str(error), command))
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

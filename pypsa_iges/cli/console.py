"""What a command tells: the answer on standard output, progress and errors on standard error."""

import io
import json
import logging
import math
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from enum import IntEnum
from pathlib import Path
from typing import Any, Self

from pypsa_iges.cli.remedies import in_cli_terms


class Exit(IntEnum):
    """The exit codes."""

    OK = 0
    FAILED = 1
    BAD_INPUT = 2
    INFEASIBLE = 3
    TIME_LIMIT = 4
    TIME_LIMIT_WITH_SCHEDULE = 5
    INTERRUPTED = 130


@dataclass
class Answer:
    """A command's outcome, as `text` for people and as `data` for scripts."""

    code: Exit
    text: str = ""
    data: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def failure(cls, code: Exit, message: str, **data: Any) -> Self:
        return cls(code, data={"error": message, **data})

    def having_written(self, *paths: Path | None) -> Self:
        """With those of the files that were asked for."""
        self.data["written"] = names = [str(path) for path in paths if path is not None]
        self.text += f"\n\nWrote {', '.join(names)}." if names else ""
        return self


def quoted(path: Path | str) -> str:
    """A path as one word of a command, in any shell."""
    return f'"{path}"' if " " in str(path) else str(path)


def show(answer: Answer, as_json: bool) -> int:
    """Print the answer, and return its exit code."""
    if "error" in answer.data:
        print(f"pypsa-iges: {answer.data['error']}", file=sys.stderr)
    head = {"status": answer.code.name.lower(), "exit_code": answer.code.value}
    text = json.dumps(_plain(head | answer.data), indent=2) if as_json else answer.text
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(text, end="\n" if text else "", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):  # The reader, such as `head`, has seen enough.
            print(f"pypsa-iges: Cannot write standard output: {error.strerror}.", file=sys.stderr)
            return Exit.BAD_INPUT.value
    return answer.code.value


def _plain(value: Any) -> Any:
    """The value in strict JSON, which has no NaN, infinity or dates. A table gives its rows."""
    if hasattr(value, "columns"):  # pandas takes too long to import for --help
        return _plain(value.astype(object).where(value.notna(), None).to_dict("records"))
    if isinstance(value, dict):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    value = value.item() if hasattr(value, "item") else value
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


class _Progress(logging.StreamHandler):
    """Prints our log, and the libraries' if verbose. Keeps the warnings, each once."""

    def __init__(self, command: str, quiet: bool, verbose: bool) -> None:
        super().__init__(sys.stderr)
        self.command, self.quiet, self.verbose = command, quiet, verbose
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        message, is_ours = record.getMessage(), record.name.startswith("pypsa_iges")
        if is_ours:
            message = in_cli_terms(message, self.command)
            record.msg, record.args = message, None
        if record.levelno < logging.WARNING:
            if self.verbose or (is_ours and not self.quiet):
                super().emit(record)
        elif (is_ours or self.verbose) and message not in self.warnings:
            self.warnings.append(message)
            print(f"Warning: {message}", file=self.stream)


@contextmanager
def reporting(command: str, quiet: bool, verbose: bool) -> Iterator[list[str]]:
    """Send all chatter to standard error, and yield the warnings as they come."""
    root, ours = logging.getLogger(), logging.getLogger("pypsa_iges")
    handlers, levels = root.handlers, (root.level, ours.level)
    root.handlers = [progress := _Progress(command, quiet, verbose)]
    root.setLevel(logging.INFO if verbose else logging.WARNING)
    ours.setLevel(logging.DEBUG if verbose else logging.INFO)
    try:
        with warnings.catch_warnings(), _solver_output(verbose), redirect_stdout(sys.stderr):
            if not verbose:
                warnings.simplefilter("ignore")
            yield progress.warnings
    finally:
        root.handlers = handlers
        root.setLevel(levels[0])
        ours.setLevel(levels[1])


@contextmanager
def _solver_output(shown: bool) -> Iterator[None]:
    """Solvers write to standard output past Python, which would spoil the JSON."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(2 if shown else nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)

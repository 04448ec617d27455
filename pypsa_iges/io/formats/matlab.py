"""The numbers, texts and tables that a MATLAB file assigns. Anything else in it is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pypsa_iges.errors import InputError
from pypsa_iges.io.formats.file_import import error_at
from pypsa_iges.io.tables import read_text

Cell = float | str

_TOKEN = re.compile(
    r"""
      '(?:[^']|'')*' | "[^"]*"                    # a text
    | [%\#].* | \.\.\..*                          # a comment; a continuation
    | (?:[^\s\[\]{};,='"%\#.] | \.(?!\.\.))+      # a number or a name
    | \S
    """,
    re.VERBOSE,
)
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|inf|nan)", re.IGNORECASE | re.ASCII)
_TARGET = re.compile(r"[A-Za-z]\w*(\.\w+)*")
_HEADING = re.compile(r"%%.* data\b.*|%column_names%.*")
_COLUMN_NAMES = "%column_names%"
_CLOSING = {"[": "]", "{": "}"}
_LINE_END = "\n"
_CUT_OFF = "It seems cut off. Copy it again."


@dataclass
class Table:
    """A matrix or a cell array, whose rows may differ in length."""

    line: int
    comment: str  # the last one above it
    rows: list[list[Cell]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    @property
    def has_column_names(self) -> bool:
        return self.comment.startswith(_COLUMN_NAMES)

    @property
    def heading(self) -> list[str]:
        return self.comment.removeprefix(_COLUMN_NAMES).lstrip("%").replace(",", " ").split()


@dataclass
class Struct:
    """The fields that a file assigns to its first struct, which has this `name`."""

    path: Path
    name: str | None = None
    values: dict[str, Cell] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    last_line: int = 1

    def error(self, line: int, problem: str) -> InputError:
        return error_at(self.path, line, problem)

    def require(self, kind: str, *tables: str) -> None:
        """Refuse a file that has none of these tables."""
        if not self.tables.keys() & tables:
            problem = f"the file ends without a table `{'` or `'.join(tables)}`."
            remedy = f"It is cut off, or is no {kind} file. Copy it again, or add the table."
            raise self.error(self.last_line, f"{problem} {remedy}")

    def positive(self, name: str, default: float | None = None) -> float:
        """A number above 0, which is required unless it has a default."""
        if name not in self.lines:
            if default is None:
                raise self.error(self.last_line, f"the file ends without `{name}`. Add it.")
            return default
        value = self.values.get(name)
        if not isinstance(value, float) or not 0 < value < float("inf"):
            raise self.error(self.lines[name], f"`{name}` is {value!r}. Give a number above 0.")
        return value


def read_struct(path: Path) -> Struct:
    """Scan the file. Nothing in it is evaluated."""
    text = read_text(path)
    struct = Struct(path, last_line=text.rstrip().count("\n") + 1)
    tokens = _tokens(struct, text)
    comments: list[str] = []
    for line, token in tokens:
        if token[0] in "%#":
            comments.append(token)
        elif token == "return" or (token == "function" and struct.lines):
            return struct  # MATLAB would run nothing below
        elif token == "function":
            next((None for _, word in tokens if word == _LINE_END), None)
        elif token not in (_LINE_END, ";", ",", "end", "endfunction"):
            _assign(struct, line, token, tokens, comments)
            comments = []
    if any(map(_HEADING.fullmatch, comments)) and not any("=" in each for each in comments):
        raise struct.error(struct.last_line, f"the file ends below a table's heading. {_CUT_OFF}")
    return struct


def _tokens(struct: Struct, text: str) -> Iterator[tuple[int, str]]:
    lines, open_comments = text.split("\n"), 0
    for number, line in enumerate(lines, 1):
        if line.strip() == "%{" or open_comments:
            open_comments += {"%{": 1, "%}": -1}.get(line.strip(), 0)
            continue
        words = _TOKEN.findall(line)
        continued = bool(words) and words[-1].startswith("...")
        for word in words[:-1] if continued else words:
            yield number, word
        if not continued and number < len(lines):
            yield number, _LINE_END
    if open_comments:
        raise struct.error(struct.last_line, f"the file ends inside a comment. {_CUT_OFF}")


def _assign(
    struct: Struct, line: int, target: str, tokens: Iterator[tuple[int, str]], comments: list[str]
) -> None:
    def following() -> str:
        for _, token in tokens:
            return token
        raise struct.error(line, f"the file ends inside {target[:40]!r}. {_CUT_OFF}")

    code = struct.error(
        line,
        f"{target[:40]!r} starts no plain assignment of a number, a text or a table, and the file "
        "is never run. Write the values out, as MATPOWER's savecase does.",
    )
    if not _TARGET.fullmatch(target) or following() != "=":
        raise code
    name = _field(struct, target)
    struct.lines[name] = line
    struct.tables.pop(name, None)
    struct.values.pop(name, None)
    if (first := following()) in _CLOSING:
        named = [comment for comment in comments if comment.startswith(_COLUMN_NAMES)]
        struct.tables[name] = Table(line, (named or comments or [""])[-1])
        _read_rows(struct, name, _CLOSING[first], tokens)
        end = next(tokens, (line, ";"))[1]
    elif (value := _cell(first)) is not None:
        struct.values[name] = value
        end = following()
    else:
        raise code
    if end[0] not in ";,%#\n":
        raise code


def _field(struct: Struct, target: str) -> str:
    """Early MATPOWER cases have plain variables. Beside a struct, no other variable is a field."""
    owner, _, name = target.partition(".")
    if name and struct.name is None:
        struct.name = owner
    if struct.name is None:
        return target
    return name if name and owner == struct.name else f"variable {target}"


def _read_rows(struct: Struct, name: str, closing: str, tokens: Iterator[tuple[int, str]]) -> None:
    table = struct.tables[name]
    row: list[Cell] = []
    for line, token in tokens:
        if token in (";", _LINE_END, closing):
            if token == closing:
                return
            row = []
        elif token != "," and token[0] not in "%#":
            if (cell := _cell(token)) is None:
                raise struct.error(
                    line,
                    f"{token[:40]!r} in `{name}` is neither a number nor a text in quotes. Correct "
                    f"it, or close the table that starts in line {table.line} with '{closing}'.",
                )
            if not row:
                table.rows.append(row)
                table.lines.append(line)
            row.append(cell)
    problem = f"the file ends inside `{name}`, which starts in line {table.line}."
    raise struct.error(struct.last_line, f"{problem} {_CUT_OFF}")


def _cell(token: str) -> Cell | None:
    if _NUMBER.fullmatch(token):
        return float(token.lower().replace("d", "e"))
    if len(token) > 1 and token[0] in "'\"":
        return token[1:-1].replace("''", "'")
    return {"true": 1.0, "false": 0.0}.get(token)

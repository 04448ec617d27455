"""One HTML file that tells a colleague the result. It has no scripts and fetches nothing."""

from importlib.resources import files
from os import PathLike
from pathlib import Path

from jinja2 import Environment, StrictUndefined
from pypsa import Network

from pypsa_iges.files import replacing
from pypsa_iges.results.replays import Replays
from pypsa_iges.results.report import answer, pictures, settings, tables
from pypsa_iges.results.report.outcome import Outcome

__all__ = ["write_report"]


def write_report(n: Network, path: str | PathLike, replay: Replays | None = None) -> Path:
    """Write the answer, pictures, tables and settings of the last solve, and return the path.

    `replay` is a result of `evaluate`, or several by name. A failure leaves an existing file as
    it was.
    """
    outcome = Outcome.of(n, replay)
    with replacing(path) as draft:
        draft.write_text(_render(outcome), encoding="utf-8", errors="xmlcharrefreplace")
    return Path(path).expanduser()


def _render(outcome: Outcome) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(files(__name__).joinpath("page.html").read_text("utf-8"))
    return template.render(
        title=answer.title(outcome),
        scope=answer.scope(outcome),
        cautions=answer.cautions(outcome),
        cards=answer.cards(outcome),
        pictures=pictures.draw(outcome),
        tables=tables.results(outcome),
        settings=settings.tables(outcome),
    )

"""The reference page is the one that the code gives today."""

import runpy
from pathlib import Path

import pytest

import pypsa_iges as iges

DOCS = Path(__file__).resolve().parents[1] / "docs"


@pytest.fixture(scope="module")
def page():
    return runpy.run_path(str(DOCS / "make_reference.py"))["page"]()


def test_the_page_is_current(page):
    saved = (DOCS / "reference.md").read_text(encoding="utf-8")
    assert saved == page, "Run: python docs/make_reference.py"


def test_every_public_name_has_an_entry_and_a_docstring(page):
    assert [n for n in iges.__all__ if not n.startswith("_") and f"# `{n}`" not in page] == []
    assert "\nNone\n" not in page

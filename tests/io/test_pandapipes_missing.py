"""Without the extra, the importers say how to get it."""

import sys

import pypsa
import pytest

import pypsa_iges as iges


@pytest.mark.parametrize(
    "function", ["from_pandapipes", "from_pandapower", "from_multinet", "to_pandapipes"]
)
def test_a_missing_extra_gets_a_plain_message(function, monkeypatch):
    for module in ("pandapipes", "pandapower"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=r"pip install '\.\[pandapipes\]'"):
        getattr(iges, function)("net.json")


def test_the_report_is_empty_without_an_import():
    assert iges.import_report(pypsa.Network()).empty

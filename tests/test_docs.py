"""The code in the README and the docs runs, and the package's imports run one way."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = [
    "errors",
    "units",
    "files",
    "lp",
    "ambiguity",
    "twostage",
    "components",
    "formulation",
    "algorithms",
    "plugin",
    "results",
    "io",
    "studies",
    "history",
    "examples",
    "cli",
    "__main__",
]


def code_blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if code_blocks(page)], ids=lambda p: p.name
)
def test_the_code_on_a_page_runs(page, tmp_path, monkeypatch):
    blocks, namespace = code_blocks(page), {}
    if re.search(r"import panda(pipes|power)|ieee118_gas12\(", "".join(blocks)):
        pytest.importorskip("pandapipes")
    monkeypatch.chdir(tmp_path)
    for number, block in enumerate(blocks, 1):
        exec(compile(block, f"{page.name}, block {number}", "exec"), namespace)


def test_imports_run_one_way():
    upward = []
    for path in (ROOT / "pypsa_iges").rglob("*.py"):
        layer = path.relative_to(ROOT / "pypsa_iges").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if (
                layer in LAYERS
                and isinstance(node, ast.ImportFrom)
                and node.module.startswith("pypsa_iges")
            ):
                for name in node.names:
                    used = f"{node.module}.{name.name}".split(".")[1]
                    if used not in LAYERS[: LAYERS.index(layer) + 1]:
                        upward.append(f"{path.name} imports {used}")
    assert not upward

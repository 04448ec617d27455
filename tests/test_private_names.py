"""A private name may vanish in any release, and would then break `import pypsa_iges`."""

import ast
from pathlib import Path

import pypsa_iges as iges


def private_names(source):
    """Those that this code imports from PyPSA or linopy, or takes from what it imports."""
    nodes, found, bound = list(ast.walk(ast.parse(source))), [], set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{getattr(node, 'module', '')}.{alias.name}".strip(".")
                if path.split(".")[0] in ("pypsa", "linopy"):
                    found.append(path)
                    bound.add(alias.asname or alias.name.split(".")[0])
    paths = [ast.unparse(node) for node in nodes if isinstance(node, ast.Attribute)]
    found += [path for path in paths if path.split(".")[0] in bound]
    return [
        path
        for path in found
        if any(part.startswith("_") and not part.endswith("__") for part in path.split("."))
    ]


def test_no_private_name_of_pypsas_is_imported():
    for code in ("from pypsa.io import _X", "import pypsa._options", "import pypsa as p\np.io._X"):
        assert private_names(code)
    files = Path(iges.__file__).parent.rglob("*.py")
    assert not [name for file in files for name in private_names(file.read_text("utf-8"))]

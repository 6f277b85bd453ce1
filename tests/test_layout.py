import ast
from pathlib import Path

import skscreen

PACKAGE = Path(skscreen.__file__).parent
LAYERS = [
    ["__init__", "__main__", "datasets", "plotting"],
    ["evaluation"],
    ["_allocator", "_applicants"],
    ["_learning"],
    ["_tables"],
    ["_solver"],
    ["_plan"],
    ["_problem", "_limits", "_constraints"],
    ["distributions"],
    [
        "_labels",
        "_stored_labels",
        "_warnings",
        "_validation",
        "_parallel",
        "_highs",
        "_version",
        "exceptions",
    ],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


def imports():
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                yield path.relative_to(PACKAGE).with_suffix("").parts, node


def test_imports_point_down():
    for parts, node in imports():
        if getattr(node, "level", 0) == len(parts) and node.module:
            assert DEPTH[node.module.split(".")[0]] >= DEPTH[parts[0]], (parts, node.module)


def test_scikit_learn_names_are_public_and_one_file_knows_pulp():
    for parts, node in imports():
        for alias in node.names:
            name = f"{node.module}.{alias.name}" if isinstance(node, ast.ImportFrom) else alias.name
            assert not (name.startswith("sklearn") and "._" in name), (parts, name)
            assert name.split(".")[0] != "pulp" or parts == ("_solver", "_pulp")

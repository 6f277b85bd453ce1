import ast
import functools
import graphlib
import re
from collections import Counter
from pathlib import Path

import skscreen

PACKAGE = Path(skscreen.__file__).parent
HELPERS = [
    "_archive",
    "_arrays",
    "_files",
    "_highs",
    "_stored_labels",
    "_identity",
    "_labels",
    "_phrases",
    "_parallel",
    "_validation",
    "_warnings",
]
LAYERS = [
    ["__init__", "__main__", "datasets", "_report"],
    ["plotting"],
    ["evaluation", "_ledger"],
    ["_allocator"],
    ["_arrivals"],
    ["_applicants"],
    ["_learning"],
    ["_model"],
    ["_tables"],
    ["_results"],
    ["_promises"],
    ["_decisions"],
    ["_solver"],
    ["_problem"],
    ["distributions"],
    [*HELPERS, "_tolerances", "_version", "exceptions"],
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer}


@functools.cache
def imports():
    return list(find_imports())


def find_imports():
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


def test_no_import_circles():
    graph = {}
    for parts, node in imports():
        if level := getattr(node, "level", 0):
            module = (*parts[:-level], *(node.module.split(".") if node.module else ()))
            for alias in node.names:
                target = (*module, alias.name)
                target = target if PACKAGE.joinpath(*target).with_suffix(".py").exists() else module
                is_folder = PACKAGE.joinpath(*target).is_dir()
                target = (*target, "__init__") if is_folder else target
                graph.setdefault(parts, set()).update({target} - {parts})
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 50


def test_no_private_attribute_is_read_across_folders():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        # A booster shows its trees in no other way.
        files = [path for path in folder.glob("*.py") if path.name != "_copying.py"]
        source = "\n".join(path.read_text(encoding="utf-8") for path in files)
        own = set(re.findall(r"(?:def |self\.|^ +)(_\w+)", source, re.M))
        # These are public names of named tuples, and of pandas.
        own |= {"_replace", "_fields", "_field_defaults", "_make", "_asdict", "_metadata"}
        nodes = ast.walk(ast.parse(source))
        read = {
            x.attr for x in nodes if isinstance(x, ast.Attribute) and re.match("_[a-z]", x.attr)
        }
        assert read <= own, folder.name


def test_each_class_and_module_has_a_name_of_its_own():
    files = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    sources = (path.read_text(encoding="utf-8") for path in files)
    classes = [name for x in sources for name in re.findall(r"^class _?(\w+)", x, re.M)]
    names = Counter([*classes, *(path.stem for path in files)])
    assert [name for name, count in names.items() if count > 1] == []

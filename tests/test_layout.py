import ast
import inspect
import re
import runpy
from collections import Counter
from functools import partial
from graphlib import TopologicalSorter
from importlib import import_module
from itertools import chain
from pathlib import Path
from types import FunctionType

import pytest

from cwaudit.families import FAMILIES

ROOT = Path(__file__).parent.parent
# Each may import only those before it.
LAYERS = [
    *(
        "_version",
        "_errors",
        "_progress",
        "_text",
        "_signals",
        "_streams",
        "options",
        "checker",
        "arithmetic",
    ),
    *(
        "kernel",
        "output",
        "files",
        "document",
        "ledger",
        "models",
        "workers",
        "shadow",
        "recorders",
        "algorithms",
    ),
    *("guess", "families", "matching", "solvers", "audit", "reporting", "results", "api", "tools", "papers"),
    *("testing", "cli"),
]
# What must be right for "proved".
TRUSTED = [
    *("arithmetic/*.py", "kernel/*.py", "families/mare/m_matrix.py"),
    *(
        f"families/*/{name}.py"
        for name in (
            "model",
            "formulas",
            "equation",
            "censoring",
            "law",
            "buffer",
            "in_time",
            "delays",
            "boundary",
            "cut",
            "quantities",
        )
    ),
]
BASICS = {"_version", "_errors", "_progress", "_text", "_streams"}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules(layer):
    return [*(ROOT / "cwaudit").glob(f"{layer}.py"), *(ROOT / "cwaudit" / layer).rglob("*.py")]


def layers_used(layer):
    return {
        name.split(".")[1] for path in modules(layer) for name in imports(path) if name.startswith("cwaudit.")
    }


def test_every_module_has_its_layer():
    found = {
        path.stem
        for path in (ROOT / "cwaudit").iterdir()
        if path.suffix == ".py" or (path / "__init__.py").exists()
    }
    assert found - {"__init__", "__main__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_downward(layer):
    assert layers_used(layer) <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions count, and those for type checking too."""
    paths = {
        ".".join(x.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): x
        for x in (ROOT / "cwaudit").rglob("*.py")
    }
    graph = {
        name: {x if x in paths else x.rpartition(".")[0] for x in imports(path)} & paths.keys() - {name}
        for name, path in paths.items()
        if name != "cwaudit"
    }
    TopologicalSorter(graph).prepare()
    assert len(graph) > 300


def test_reports_read_only_the_json():
    assert layers_used("reporting") <= BASICS | {"reporting", "document", "output"}


@pytest.mark.parametrize("layer", ["matching", "audit"])
def test_the_audit_knows_no_family(layer):
    named = {
        name for path in modules(layer) for name in imports(path) if name.startswith("cwaudit.families.")
    }
    assert {name.split(".")[2] for name in named} <= {
        "FAMILIES",
        "base",
        "certificate",
        "problem",
        "recognition",
        "toolboxes",
    }


def test_the_reference_is_independent():
    assert not [
        name for path in (ROOT / "reference").glob("*.py") for name in imports(path) if "cwaudit" in name
    ]


def dotted(path):
    return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")


def trusted_files():
    return sorted({path for pattern in TRUSTED for path in (ROOT / "cwaudit").glob(pattern)})


def test_the_trusted_files_import_nothing_else():
    allowed = {*map(dotted, trusted_files()), "cwaudit._errors", "cwaudit._progress"}
    for path in trusted_files():
        ours = (name for name in imports(path) if name.startswith("cwaudit"))
        assert not [name for name in ours if not {name, name.rpartition(".")[0]} & allowed], path


def test_all_that_a_quantity_computes_lies_within_the_fence():
    """The fence imports nothing else, so other code could get in only as a function that is handed to it."""
    trusted = set(map(dotted, trusted_files()))

    def functions(value):
        if isinstance(value, partial):
            yield from chain(*map(functions, (value.func, *value.args, *value.keywords.values())))
        elif isinstance(value, FunctionType):
            yield value
            for cell in value.__closure__ or ():
                yield from functions(cell.cell_contents)

    for family in FAMILIES.values():
        for quantity in family.quantities:
            modules = {f.__module__ for trait in vars(quantity).values() for f in functions(trait)}
            assert modules <= trusted, (family.name, quantity.name)


def test_each_public_function_and_class_of_the_fence_says_what_it_claims():
    """A method may inherit its claim, and a property may be described with its class."""

    def public(owner):
        kinds = ast.FunctionDef | ast.ClassDef
        return [node for node in owner.body if isinstance(node, kinds) and not node.name.startswith("_")]

    silent = []
    for path in trusted_files():
        for node in public(ast.parse(path.read_text(encoding="utf-8"))):
            silent += [node.name] * (not ast.get_docstring(node))
            for method in public(node) if isinstance(node, ast.ClassDef) else ():
                member = getattr(getattr(import_module(dotted(path)), node.name), method.name)
                silent += [f"{node.name}.{method.name}"] * (callable(member) and not inspect.getdoc(member))
    assert not silent, " ".join(silent)


def test_only_the_arithmetics_know_flint_and_mpmath():
    for path in set((ROOT / "cwaudit").rglob("*.py")) - set(modules("arithmetic")):
        assert not {name.split(".")[0] for name in imports(path)} & {"flint", "mpmath"}, path
        assert ".arbs" not in path.read_text(), path


def test_each_term_that_the_mutation_script_deletes_stands_once_in_the_source():
    for file, (_, terms) in runpy.run_path(str(ROOT / "scripts" / "mutate.py"))["TERMS"].items():
        source = (ROOT / "cwaudit" / file).read_text(encoding="utf-8")
        assert [description for description, text, _ in terms if source.count(text) != 1] == [], file


def test_the_manual_gives_the_size_of_what_is_trusted():
    rows = re.findall(r"^\| `(\w+)/.*? \| ([\d,]+) \|", (ROOT / "docs" / "proofs.md").read_text(), flags=re.M)
    sizes = Counter()
    for path in trusted_files():
        sizes[path.relative_to(ROOT).parts[1]] += len(path.read_text().splitlines())
    assert {folder: int(lines.replace(",", "")) for folder, lines in rows} == pytest.approx(
        dict(sizes), rel=0.1
    )

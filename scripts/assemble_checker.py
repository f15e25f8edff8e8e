"""Joins the modules of checker/ into the standalone file cwaudit/checker.py. Run it after changing one."""

import ast
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
TARGET = ROOT / "cwaudit" / "checker.py"
# In reading order. Each may import only those before it.
MODULES = [
    *(
        "reading",
        "exact",
        "graphs",
        "model",
        "decimals",
        "machine",
        "algebra",
        "equations",
        "laws",
        "buffers",
        "levels",
        "stages",
        "builder",
        "errors",
    ),
    *(
        "finite",
        "reduction",
        "listed",
        "chains",
        "skip_free",
        "servers",
        "fluids",
        "claims",
        "verified",
        "format1",
        "certificate",
        "bundle",
        "command",
    ),
]
NOTICE = "# Made by scripts/assemble_checker.py from the modules in checker/. Change those, not this file.\n"


def defined(node: ast.stmt) -> list[str]:
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return [node.name]
    return [x.id for x in ast.walk(node) if isinstance(x, ast.Name) and isinstance(x.ctx, ast.Store)]


def assembled() -> str:
    imports, sections, names = [], [], set()
    for module in MODULES:
        source = (ROOT / "checker" / f"{module}.py").read_text(encoding="utf-8")
        tree = ast.parse(source)
        heads = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
        imports += [ast.unparse(node) for node in heads if not getattr(node, "level", 0)]
        own = {name for node in tree.body for name in defined(node)}
        if names & own:
            sys.exit(f"checker/{module}.py defines {', '.join(names & own)} again")
        names |= own
        comment = "".join(f"# {line}".rstrip() + "\n" for line in ast.get_docstring(tree).splitlines())
        body = "".join(source.splitlines(keepends=True)[heads[-1].end_lineno :])
        sections.append(f"# {'=' * 108}\n{comment}{body}")
    head = (ROOT / "checker" / "__init__.py").read_text(encoding="utf-8")
    text = "\n".join([head, NOTICE, *dict.fromkeys(imports), "", *sections])
    for tool in ["check", "--select", "I", "--fix", "--quiet"], ["format"]:
        command = [sys.executable, "-m", "ruff", *tool, "--stdin-filename", str(TARGET)]
        text = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True).stdout
    return text


if __name__ == "__main__":
    if sys.argv[1:] != ["--check"]:
        TARGET.write_text(assembled(), encoding="utf-8")
    elif TARGET.read_text(encoding="utf-8") != assembled():
        sys.exit("cwaudit/checker.py is out of date: run scripts/assemble_checker.py")

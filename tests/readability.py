"""Find the constructs that make code hard to read and that ruff has no rule for.

python -m tests.readability [PATH...]
"""

import ast
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = [ROOT / name for name in ("lpa_desk", "tests", "benchmarks", "examples", "packaging")]


def findings(paths):
    for top in paths:
        for path in sorted(top.rglob("*.py")) if top.is_dir() else [top]:
            for node in ast.walk(ast.parse(path.read_text("utf-8"))):
                if fault := _fault_in(node):
                    yield f"{path}:{node.lineno}: {fault}"


def _fault_in(node):
    if isinstance(node, ast.IfExp) and any(isinstance(part, ast.IfExp) for part in (node.test, node.body, node.orelse)):
        return "a chained conditional expression"
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.IfExp | ast.BoolOp | ast.ListComp | ast.Tuple):
        return "an expression that is used as a statement"
    if isinstance(node, ast.For) and isinstance(node.body[0], ast.Raise):
        return "a loop that is used as an if statement"
    if isinstance(node, ast.For) and isinstance(node.iter, ast.IfExp) and _is_empty(node.iter.orelse):
        return "a condition that is hidden in a loop's heading"
    if isinstance(node, ast.Assert) and isinstance(node.test, ast.Compare) and _packs_claims(node.test.left):
        return "several claims in one assertion"
    return None


def _is_empty(node):
    return isinstance(node, ast.Tuple | ast.List) and not node.elts


def _packs_claims(node):
    return isinstance(node, ast.Tuple | ast.List) and any(isinstance(each, ast.Compare) for each in node.elts)


if __name__ == "__main__":
    print("\n".join(findings([Path(each) for each in sys.argv[1:]] or FOLDERS)))

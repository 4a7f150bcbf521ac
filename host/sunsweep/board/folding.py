"""Writes the firmware's public integer constants into the code that uses them.

MicroPython does so only within one module. Each name that another module reads costs heap.
"""

import ast
from collections.abc import Iterator, Mapping
from contextlib import suppress

_Constant = tuple[str, str]  # its module, and its name


def fold_constants(sources: Mapping[str, str]) -> dict[str, str]:
    """Return the modules without those constants. One that is imported by its name stays."""
    trees = {path: ast.parse(source) for path, source in sources.items()}
    nodes = [node for tree in trees.values() for node in ast.walk(tree)]
    kept = {node.name for node in nodes if isinstance(node, ast.alias)}
    texts = (node for node in nodes if isinstance(node, ast.JoinedStr))  # positions in it are wrong
    kept |= {
        getattr(part, "id", None) or getattr(part, "attr", "")
        for text in texts
        for part in ast.walk(text)
    }
    values = {
        (_module_at(path), name): value
        for path, tree in trees.items()
        for name, value in _integers(tree).items()
        if name.isupper() and not name.startswith("_") and name not in kept
    }
    folded = {}
    for path, source in sources.items():
        lines = source.encode().splitlines(keepends=True)
        edits = sorted(_edits(trees[path], _module_at(path), values), reverse=True)
        for line, start, end, text in edits:
            lines[line - 1] = lines[line - 1][:start] + text.encode() + lines[line - 1][end:]
        folded[path] = b"".join(lines).decode()
    return folded


def _module_at(path: str) -> str:
    return path.removesuffix(".py").replace("/", ".")


def _integers(tree: ast.Module) -> dict[str, int]:
    """Return what the module's one-line assignments of integers come to."""
    found: dict[str, int] = {}
    for node in tree.body:
        if isinstance(node, ast.Assign) and (names := _assigned(node)):
            with suppress(NameError):
                value = eval(ast.unparse(node.value), {"__builtins__": {}, "const": int}, found)
                values = value if len(names) > 1 else [value]
                if all(type(each) is int and each >= 0 for each in values):
                    found |= dict(zip(names, values, strict=True))
    return found


def _assigned(node: ast.stmt) -> list[str]:
    if not isinstance(node, ast.Assign) or node.lineno != node.end_lineno or node.targets[1:]:
        return []
    return [getattr(each, "id", "") for each in getattr(node.targets[0], "elts", node.targets)]


def _edits(
    tree: ast.Module, own: str, values: Mapping[_Constant, int]
) -> Iterator[tuple[int, int, int, str]]:
    """Yield the line, the first and last column and the new text of each change."""
    modules = {
        alias.asname or alias.name: f"{node.module}.{alias.name}"
        for node in ast.walk(tree)
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
    }
    for top in tree.body:
        if (names := _assigned(top)) and all((own, name) in values for name in names):
            yield top.lineno, 0, top.end_col_offset or 0, ""
            continue
        for node in ast.walk(top):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
                constant = (own, node.id)
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
                constant = (modules.get(node.value.id, ""), node.attr)
            else:
                continue
            if constant in values:
                yield node.lineno, node.col_offset, node.end_col_offset or 0, str(values[constant])

"""Makes the firmware take less of the heap: shorter names, and no code that only the host uses.

MicroPython holds every distinct name in the heap, in tables that double as they fill. So each
module reuses the same few. A class with subclasses in other modules must have no private members.
The text is edited in place: `ast.unparse` adds brackets that make MicroPython allocate tuples.
"""

import ast
import re
from collections.abc import Collection, Mapping

_Function = ast.FunctionDef | ast.AsyncFunctionDef


def shorten(sources: Mapping[str, str]) -> dict[str, str]:
    """Return the modules, by their paths, with short private names and no unused functions."""
    nodes = [node for source in sources.values() for node in ast.walk(ast.parse(source))]
    keywords = {node.arg for node in nodes if isinstance(node, ast.keyword) and node.arg}
    used, short = {_name_of(node) for node in nodes}, {}
    for path, source in sources.items():
        needed = _without_unused(source, used) if path.startswith("ivcore/") else source
        short[path] = _shorten_private_names(_shorten_parameters(needed, keywords))
    return short


def _name_of(node: ast.AST) -> str:
    return getattr(node, "id", None) or getattr(node, "attr", "")


def _functions(source: str) -> list[_Function]:
    """Return the functions of a module and of its classes."""
    tops = ast.parse(source).body
    members = [each for top in tops if isinstance(top, ast.ClassDef) for each in top.body]
    return [each for each in tops + members if isinstance(each, _Function)]


def _without_unused(source: str, used: Collection[str]) -> str:
    lines = source.splitlines(keepends=True)
    for function in _functions(source):
        if not (function.name in used or function.name.startswith("__") or function.decorator_list):
            for line in range(function.lineno - 1, function.end_lineno or 0):
                lines[line] = "\n"
    return "".join(lines)


def _shorten_parameters(source: str, keywords: Collection[str]) -> str:
    lines = source.encode().splitlines(keepends=True)
    edits = [edit for function in _functions(source) for edit in _renamed(function, keywords)]
    for line, start, old, new in sorted(edits, reverse=True):
        text = lines[line - 1]
        lines[line - 1] = text[:start] + new.encode() + text[start + len(old) :]
    return b"".join(lines).decode()


def _renamed(function: _Function, keywords: Collection[str]) -> list[tuple[int, int, str, str]]:
    """Line, column, old and new name. Python gives no exact columns inside an f-string."""
    nodes = list(ast.walk(function))
    texts = (node for node in nodes if isinstance(node, ast.JoinedStr))
    kept = {"self", *keywords, *(_name_of(node) for text in texts for node in ast.walk(text))}
    short = {a.arg: f"_{k}_" for k, a in enumerate(function.args.args) if a.arg not in kept}
    places = (node for node in nodes if isinstance(node, ast.arg | ast.Name))
    named = [(node, node.arg if isinstance(node, ast.arg) else node.id) for node in places]
    return [(n.lineno, n.col_offset, name, short[name]) for n, name in named if name in short]


def _shorten_private_names(source: str) -> str:
    nodes = list(ast.walk(ast.parse(source)))
    defined = {node.name for node in nodes if isinstance(node, _Function)}
    defined |= {_name_of(n) for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)}
    # Those of `const` are gone once they are compiled.
    private = defined - set(re.findall(r"^(\w+) = const\(", source, re.M))
    own = sorted(name for name in private if re.fullmatch(r"_[A-Za-z]\w*", name))
    short = {name: f"_{number}" for number, name in enumerate(own)}
    return re.sub(r"\w+", lambda word: short.get(word[0], word[0]), source)

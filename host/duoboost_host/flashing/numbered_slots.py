"""Numbers in place of the names of the fast loop's slots, which a board would keep in its heap."""

import ast
from collections.abc import Iterable, Mapping

from duoboost_host.flashing.slimming import Edit, edited

MODULES = ("regulator", "wires")

Numbers = Mapping[str, Mapping[str, int]]  # by module and name


def _defined(tree: ast.Module) -> dict[str, int]:
    found = {}
    for node in tree.body:
        match node:
            case ast.Assign(
                [ast.Name(name)],
                ast.Constant(int(number))
                | ast.Call(ast.Name("const"), [ast.Constant(int(number))]),
            ) if name.isupper() and name[0] != "_":
                found[name] = number
    return found


def numbers_of(sources: Iterable[tuple[str, str]]) -> Numbers:
    """From each module's last name and its text. A name that is imported by itself must stay."""
    trees = [(module, ast.parse(text)) for module, text in sources]
    kept = set()
    for node in (node for _, tree in trees for node in ast.walk(tree)):
        match node:
            case ast.alias(name):
                kept.add(name)
            case ast.Name(name) if name[0] == "_":
                kept.add(name[1:])
    return {
        module: {name: number for name, number in _defined(tree).items() if name not in kept}
        for module, tree in trees
        if module in MODULES
    }


def numbered(module: str, source: str, numbers: Numbers) -> str:
    """In their own module the names become private, and so constants that the compiler folds."""
    nodes = list(ast.walk(ast.parse(source)))
    imported = {x.asname or x.name: x.name for x in nodes if isinstance(x, ast.alias)}
    edits: list[Edit] = []
    for node in nodes:
        match node:
            case ast.Attribute(ast.Name(alias), name):
                if name in (known := numbers.get(imported.get(alias, ""), {})):
                    edits.append((node, f"({known[name]})"))
            case ast.Name(name) if name in numbers.get(module, {}):
                edits.append((node, f"_{name}"))
    return edited(source, edits)

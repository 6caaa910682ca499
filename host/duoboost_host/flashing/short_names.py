"""Short names in place of those that nothing outside their function, or class and kin, can see.

MicroPython interns every name in its heap, and doubles its table of them when that is full. Every
class and function reuses the same few short names, so those cost almost nothing.
"""

import ast
import itertools
import string
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from duoboost_host.flashing.slimming import Edit, edited


@dataclass(frozen=True)
class SharedNames:
    """The names that must stay throughout a program, and the private ones of each class's kin."""

    attributes: frozenset[str] = frozenset()
    arguments: frozenset[str] = frozenset()
    of_kin: Mapping[str, set[str]] = field(default_factory=dict)


def _classes(tree: ast.AST) -> list[ast.ClassDef]:
    return [node for node in ast.walk(tree) if isinstance(node, ast.ClassDef)]


def _methods(each: ast.ClassDef) -> list[ast.FunctionDef]:
    return [node for node in each.body if isinstance(node, ast.FunctionDef)]


def _private(name: str) -> bool:
    return name[0] == "_" and name[:2] != "__"


def _own(tree: ast.AST) -> Iterator[ast.Attribute]:
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name("self"), name) if _private(name):
                yield node


def _of_kin(classes: list[ast.ClassDef]) -> dict[str, set[str]]:
    """Classes that inheritance joins, or that have one name, share one set."""
    found: dict[str, set[str]] = {each.name: set() for each in classes}
    for each in classes:
        found[each.name] |= {node.attr for node in _own(each)}
        found[each.name] |= {method.name for method in _methods(each) if _private(method.name)}
        for base in each.bases:
            ours, theirs = found[each.name], found.get(ast.unparse(base).split(".")[-1], set())
            ours |= theirs
            found = {name: ours if names is theirs else names for name, names in found.items()}
    return found


def shared_names(sources: Iterable[str], hooked: str = "") -> SharedNames:
    """`hooked` names a class whose methods other programs may replace."""
    program = ast.Module([node for text in sources for node in ast.parse(text).body], [])
    own, attributes, arguments = set(_own(program)), set(), {"self"}
    for node in ast.walk(program):
        match node:
            case ast.Attribute(_, name) if node not in own:
                attributes.add(name)
            case ast.Name(name) | ast.Constant(str(name)):
                attributes.add(name)
            case ast.keyword(str(name)):
                arguments.add(name)
    classes = _classes(program)
    attributes |= {x.name for each in classes if each.name == hooked for x in _methods(each)}
    return SharedNames(frozenset(attributes), frozenset(arguments), _of_kin(classes))


def _spare(taken: Iterable[str]) -> Iterator[str]:
    names = (f"_{a}{b}" for a in ("", *string.digits) for b in string.ascii_letters)
    return itertools.filterfalse(frozenset(taken).__contains__, names)


def _word(node: ast.stmt | ast.arg, skip: int, word: str) -> ast.Name:
    """A node for editing a name that has none of its own, such as a function's after `def`."""
    first, line = node.col_offset + skip, node.lineno
    return ast.Name(
        word, lineno=line, end_lineno=line, col_offset=first, end_col_offset=first + len(word)
    )


def _attributes(each: ast.ClassDef, shared: SharedNames) -> Iterator[Edit]:
    names = sorted(shared.of_kin.get(each.name, set()) - shared.attributes)
    short = dict(zip(names, _spare(shared.attributes), strict=False))
    for node in _own(each):
        if node.attr in short:
            yield node, f"self.{short[node.attr]}"
    for method in _methods(each):
        if method.name in short:
            yield _word(method, len("def "), method.name), short[method.name]


def _arguments(function: ast.FunctionDef, shared: frozenset[str]) -> Iterator[Edit]:
    """Shorten the arguments, unless it is viper or assembly, or an inner function may hide one."""
    inner = [node for statement in function.body for node in ast.walk(statement)]
    if function.decorator_list or any(isinstance(x, ast.FunctionDef | ast.Lambda) for x in inner):
        return
    uses = [node for node in inner if isinstance(node, ast.Name)]
    spare = _spare(node.id for node in uses)
    for argument in function.args.args:
        if argument.arg not in shared:
            short = next(spare)
            yield _word(argument, 0, argument.arg), short
            yield from ((node, short) for node in uses if node.id == argument.arg)


def short_globals(source: str) -> str:
    """Shorten a module's private names, except any that is also a string, argument or `global`."""
    tree = ast.parse(source)
    nodes = list(ast.walk(tree))
    functions = [x for x in tree.body if isinstance(x, ast.FunctionDef) and not x.decorator_list]
    assigned = [x for node in tree.body if isinstance(node, ast.Assign) for x in node.targets]
    own = {x.name for x in functions} | {x.id for x in assigned if isinstance(x, ast.Name)}
    for node in nodes:
        match node:
            case ast.Constant(str(name)) | ast.arg(name):
                own.discard(name)
            case ast.Global(names):
                own -= set(names)
            case ast.FunctionDef(name) if node not in functions:
                own.discard(name)
    uses = [node for node in nodes if isinstance(node, ast.Name)]
    spare = _spare([*(x.id for x in uses), *(x.arg for x in nodes if isinstance(x, ast.arg))])
    short = {name: next(spare) for name in sorted(own) if _private(name)}
    edits: list[Edit] = [(node, short[node.id]) for node in uses if node.id in short]
    edits += [(_word(x, len("def "), x.name), short[x.name]) for x in functions if x.name in short]
    return edited(source, edits)


def shortened(source: str, shared: SharedNames) -> str:
    """In a module with an `__all__`, the arguments of public functions keep their names."""
    tree = ast.parse(source)
    edits = [x for each in _classes(tree) for x in _attributes(each, shared)]
    for node in [*tree.body, *(node for each in _classes(tree) for node in each.body)]:
        if isinstance(node, ast.FunctionDef) and (_private(node.name) or "__all__" not in source):
            edits += _arguments(node, shared.arguments)
    return edited(source, edits)

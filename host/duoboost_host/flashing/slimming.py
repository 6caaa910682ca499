"""Leaving out of a firmware module what the board never uses, and would keep in its heap."""

import ast
import keyword
from collections.abc import Iterator
from fractions import Fraction

# Calls whose last argument is a setting's meaning or a fault's advice.
_ENDS_IN_PROSE = {"number", "whole", "choice", "Fault"}

Edit = tuple[ast.stmt | ast.expr, str]


def _prose(tree: ast.Module) -> Iterator[Edit]:
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name), [*_, ast.Constant() | ast.BinOp() as text], []):
                if name in _ENDS_IN_PROSE:
                    yield text, '""'
            case ast.Assign([ast.Name("meaning")], ast.Constant() as text):
                yield text, '""'


def _passing_floats(tree: ast.Module) -> Iterator[Edit]:
    """A module keeps its float literals for ever, and a setting needs them only as it is made.

    So each becomes a division, which the `int` keeps the compiler from folding back.
    """
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name("number"), arguments):
                for each in (x for argument in arguments for x in ast.walk(argument)):
                    if isinstance(each, ast.Constant) and isinstance(each.value, float):
                        exact = Fraction(str(each.value))
                        yield each, f"({exact.numerator}/int({exact.denominator}))"


def _for_cpython(tree: ast.Module) -> Iterator[Edit]:
    """Imports for type checkers, stand-ins for built-ins, and the host's old module names."""
    for node in tree.body:
        match node:
            case ast.If(ast.Name("TYPE_CHECKING"), _, []) | ast.ImportFrom("duoboost.viper"):
                yield node, "pass"
            case ast.Assign([ast.Name("TYPE_CHECKING")]) | ast.ClassDef("_Finder"):
                yield node, "pass"
            case ast.Assign([ast.Name("_TABLE")], ast.Constant(str(moves)) as text):
                own = [row for row in moves.splitlines() if not row.startswith("duoboost_")]
                yield text, repr("\n".join(own))


def _for_annotations(tree: ast.Module) -> Iterator[Edit]:
    """Imports that only annotations use. MicroPython evaluates none, except a viper function's."""
    hints: list[ast.expr | None] = []
    for node in ast.walk(tree):
        match node:
            case ast.FunctionDef(_, arguments, _, [], returns):
                hints += [returns, *(each.annotation for each in arguments.args)]
            case ast.AnnAssign(_, annotation):
                hints.append(annotation)
    hinted = {node for hint in hints if hint for node in ast.walk(hint)}
    names = [node for node in ast.walk(tree) if isinstance(node, ast.Name)]
    unused = {x.id for x in names if x in hinted} - {x.id for x in names if x not in hinted}
    for node in tree.body:
        if isinstance(node, ast.ImportFrom) and node.module != "duoboost.viper":
            kept = [x for x in node.names if (x.asname or x.name) not in unused]
            if kept != node.names:
                yield node, ast.unparse(ast.ImportFrom(node.module, kept, 0)) if kept else "pass"


def _shared_strings(tree: ast.Module) -> Iterator[Edit]:
    """Have MicroPython intern the module's one-word strings, such as the names of settings.

    It keeps one copy of a string that is also an identifier, but a copy for each use of any other.
    So the docstring is replaced by an unused lambda that has each such string as an attribute.
    """
    strings = {n.value for n in ast.walk(tree) if isinstance(n, ast.Constant)}
    words = {text for text in strings if isinstance(text, str) and text.isascii()}
    names = sorted(word for word in words if word.isidentifier() and not keyword.iskeyword(word))
    if names and ast.get_docstring(tree):
        yield tree.body[0], f"lambda _: _.{'.'.join(names)}"


def slimmed(source: str) -> str:
    tree = ast.parse(source)
    cuts = (_prose, _passing_floats, _for_cpython, _for_annotations, _shared_strings)
    return edited(source, [edit for cut in cuts for edit in cut(tree)])


def edited(source: str, edits: list[Edit]) -> str:
    """Every line keeps its number, for tracebacks."""
    lines = source.encode().split(b"\n")
    for node, text in sorted(edits, key=lambda e: (e[0].lineno, e[0].col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        text += "\n" * (last - first)
        if isinstance(node, ast.expr) and last > first:
            text = f"({text})"
        joined = (
            lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        )
        lines[first : last + 1] = joined.split(b"\n")
    return b"\n".join(lines).decode()

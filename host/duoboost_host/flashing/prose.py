"""Leaving out of the firmware the sentences that only the desk shows. They would fill the heap."""

import ast

# Calls whose last argument is a setting's meaning or a fault's advice.
_ENDS_IN_PROSE = {"Setting", "whole", "choice", "Fault"}


def _sentence(node: ast.AST) -> ast.expr | None:
    match node:
        case ast.Call(ast.Name(name), [*_, last], []) if name in _ENDS_IN_PROSE:
            return last if isinstance(last, ast.Constant | ast.BinOp) else None
        case ast.Assign([ast.Name("meaning" | "advice")], ast.Constant() as text):
            return text
    return None


def without_prose(source: str) -> str:
    """Every line keeps its number, for tracebacks."""
    lines = source.encode().split(b"\n")
    sentences = filter(None, map(_sentence, ast.walk(ast.parse(source))))
    for node in sorted(sentences, key=lambda node: (node.lineno, node.col_offset), reverse=True):
        first, last = node.lineno - 1, (node.end_lineno or node.lineno) - 1
        blank = b'(""' + b"\n" * (last - first) + b")"
        joined = lines[first][: node.col_offset] + blank + lines[last][node.end_col_offset :]
        lines[first : last + 1] = joined.split(b"\n")
    return b"\n".join(lines).decode()

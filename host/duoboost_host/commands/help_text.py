"""Help that names a value in a user's words, where Typer would show its Python type."""

from typing import Any

import typer
from typer.core import TyperGroup

_WORDS = {"int": "N", "float": "NUMBER", "Path": "PATH"}


def _reword(parameter: Any, context: typer.Context) -> None:
    if not hasattr(parameter, "bare_type"):  # an older Typer, which is plain already
        return
    if parameter.param_type_name == "argument":
        name = parameter.metavar or parameter.name.upper() + "..." * (parameter.nargs != 1)
        parameter.metavar = name
        parameter.get_usage_pieces = lambda _: [name if parameter.required else f"[{name}]"]
        parameter.display_type_rich = lambda ctx: None
    elif parameter.is_flag:
        parameter.metavar = ""
    elif parameter.metavar is None:
        choices = parameter.display_type(context).strip("<>")
        parameter.metavar = choices if "|" in choices else _WORDS.get(parameter.bare_type(), "TEXT")


def _reword_all(command: Any) -> None:
    listed = command.get_params

    def get_params(context: typer.Context) -> list[Any]:
        parameters = listed(context)  # only this list has --help in it
        for parameter in parameters:
            _reword(parameter, context)
        return parameters

    command.get_params = get_params
    for child in getattr(command, "commands", {}).values():
        _reword_all(child)


class PlainHelp(TyperGroup):
    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        _reword_all(self)

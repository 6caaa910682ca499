"""The weather reader's options as command-line flags, for every command that reads weather."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from duoboost_sim.weather import WeatherOptions

WeatherFile = Annotated[
    str,
    typer.Argument(
        help="EPW, TMY, SAM, PVGIS, ERA5, a logger's CSV or xlsx; or pvlib:723170TYA.CSV."
    ),
]


def _flag(field: dataclasses.Field[Any]) -> inspect.Parameter:
    choices = field.metadata.get("choices")
    meaning = field.metadata["meaning"] + (f" One of: {', '.join(choices)}." if choices else "")
    option = typer.Option(help=meaning, rich_help_panel="Reading the weather")
    annotation = Annotated[float | None if "range" in field.metadata else str | None, option]
    return inspect.Parameter(
        field.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_weather_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `options` parameter by one flag for each of its fields."""
    flags = [_flag(field) for field in dataclasses.fields(WeatherOptions)]

    @functools.wraps(command)
    def flagged(**given: Any) -> None:
        options = WeatherOptions(**{flag.name: given.pop(flag.name) for flag in flags})
        command(options=options, **given)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    vars(flagged)["__signature__"] = inspect.Signature([*own, *flags])
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in own + flags}
    return flagged

"""The `duoboost` command. Exit 0 on success, 1 when a check fails, 2 on bad input."""

import atexit
import gc
import importlib
import io
import logging
import sys
from typing import Annotated

import typer

from duoboost import __version__
from duoboost_hil.client.light_install import lacking
from duoboost_host.commands.help_text import PlainHelp
from duoboost_io.errors import UserError

__all__ = ["main"]

_COMMANDS = (
    *("board", "commission", "config", "dashboard", "flash", "hil", "history", "monitor"),
    *("mqtt", "size", "tune", "weather"),
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"duoboost {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        cls=PlainHelp, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )

    @app.callback()
    def duoboost(
        version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Flash, test, tune and size a solar and wind converter for a desalination plant."""

    for name in _COMMANDS:
        importlib.import_module(f"duoboost_host.commands.{name}").register(app)
    return app


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar puts its own stream there.
        print(record.getMessage(), file=sys.stderr, flush=True)


def main() -> None:
    gc.set_threshold(20_000)  # the usual 700 slows the imports of numba and scipy
    atexit.register(gc.freeze)  # or Python would spend half a second freeing them as it exits
    for package in ("duoboost_sim", "duoboost_hil"):
        notices = logging.getLogger(package)
        notices.setLevel(logging.INFO)
        notices.handlers = [_Notices()]
    for stream in (sys.stdout, sys.stderr):  # a pipe's code page may lack "m³"
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        build_app()(prog_name="duoboost")
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except ModuleNotFoundError as error:
        if lack := lacking(error):
            print(f"error: this command needs {lack}", file=sys.stderr)
            sys.exit(2)
        if not (error.name or "").startswith("duoboost."):
            raise
        cure = "Take it off PYTHONPATH, or merge this release's firmware/ folder into it."
        print(f"error: the firmware source has no {error.name}. {cure}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        cure = "Check the path, its permissions and the free space."
        print(f"error: {where}{error.strerror or error}. {cure}", file=sys.stderr)
        sys.exit(2)

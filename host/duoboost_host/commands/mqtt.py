"""`duoboost mqtt`: a bridge from a board to an MQTT broker and Home Assistant."""

import contextlib
import re
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.sharing import sharing_as
from duoboost_host.commands.board_options import Port
from duoboost_host.reports.terminal import printable
from duoboost_io.errors import UserError

_LEVEL = "[A-Za-z0-9_-]{1,64}"


def register(app: typer.Typer) -> None:
    app.command()(mqtt)


def mqtt(
    broker: Annotated[str, typer.Option(metavar="HOST[:PORT]", help="The MQTT broker.")],
    port: Port = None,
    name: Annotated[str, typer.Option(help="This plant's name, in its topics.")] = "plant",
    username: Annotated[
        str | None, typer.Option(help="Its password is in DUOBOOST_MQTT_PASSWORD, or in a file.")
    ] = None,
    password_file: Annotated[Path | None, typer.Option(help="A file with the password.")] = None,
    tls: Annotated[
        bool, typer.Option("--tls", help="Encrypt, and verify the broker's certificate.")
    ] = False,
    ca_file: Annotated[
        Path | None, typer.Option(help="Use TLS, and trust this authority alone.")
    ] = None,
    allow_commands: Annotated[
        bool, typer.Option("--allow-commands", help="Let it clear faults and pause the pump.")
    ] = False,
    interval: Annotated[float, typer.Option(help="Seconds between readings.")] = 10,
    discovery_prefix: Annotated[
        str, typer.Option(help="As set in Home Assistant.")
    ] = "homeassistant",
) -> None:
    """Publish a board's readings, faults and totals, for Home Assistant. It runs until stopped."""
    from duoboost_host.bridging.address import parse_address
    from duoboost_host.bridging.bridge import Bridge
    from duoboost_host.bridging.entities import Topics

    for flag, text, form in (
        ("name", name, _LEVEL),
        ("discovery-prefix", discovery_prefix, f"{_LEVEL}(/{_LEVEL}){{0,7}}"),
    ):
        if not re.fullmatch(form, text):
            raise UserError(f"--{flag} is {text[:70]!r}. Use up to 64 of A-Z, a-z, 0-9, _ and -.")
    if not 1 <= interval <= 3600:
        raise UserError(f"--interval is {interval:g}. Give 1 to 3600 seconds.")
    address = parse_address(broker, tls, ca_file, username, password_file)

    def say(sentence: str) -> None:
        print(printable(sentence), file=sys.stderr, flush=True)

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), sharing_as("duoboost mqtt"):
        Bridge(address, Topics(name, discovery_prefix), interval, allow_commands, say).run(port)

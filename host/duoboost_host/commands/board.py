"""`duoboost board`: board files, a board's timing, and a virtual or an emulated board."""

import contextlib
import json
import math
import shlex
import signal
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from duoboost_hil.client.remote import connect
from duoboost_host.commands.board_options import UNGUARDED_ESP32, Inputs, Json, Port, load_plant
from duoboost_host.reports.terminal import print_json, printable
from duoboost_io.errors import UserError
from duoboost_io.whole_file import open_whole, write_whole

_GUARDS = {
    "absent": "none found",
    "missing": f"none found\n{UNGUARDED_ESP32}",
    "fitted": "fitted, and the gates are enabled",
    "blocking": "blocking the gates. Measure the bus, and run `duoboost board selftest`",
}

BoardName = Annotated[str, typer.Argument(help="A shipped board's name, or a board file.")]
PortLink = Annotated[
    Path | None, typer.Option(help="Make this path a link to the port, whose name varies.")
]
Duration = Annotated[float, typer.Option(min=0, help="Stop after so many seconds.")]


def register(app: typer.Typer) -> None:
    board = typer.Typer(no_args_is_help=True, help="Check a board or its file, or simulate one.")
    board.command("list")(list_)
    board.command()(show)
    board.command()(copy)
    board.command()(health)
    board.command()(selftest)
    board.command()(simulate)
    board.command()(emulate)
    app.add_typer(board, name="board")


def list_(as_json: Json = False) -> None:
    """List the shipped board files, and the boards attached to this computer."""
    from duoboost_hil.boards.board_file import load_board, shipped_boards
    from duoboost_hil.client.ports import attached_boards

    titles = {name: load_board(name).title for name in shipped_boards()}
    attached = attached_boards()
    if as_json:
        print_json({"boards": titles, "attached": [asdict(board) for board in attached]})
        return
    for name, title in titles.items():
        print(f"{name:<10} {title}")
    print(printable(f"Attached: {'; '.join(map(str, attached)) or 'none'}"))


def show(
    board: BoardName,
    as_json: Json = False,
    out: Annotated[
        Path | None, typer.Option(help="Also write the board.json that the firmware reads.")
    ] = None,
) -> None:
    """Check a board file, and show its pins and the settings that follow from it."""
    from duoboost_hil.boards.board_file import load_board

    wiring = load_board(board)
    if out:
        if out.suffix.lower() != ".json":
            raise UserError(f"--out would write JSON to {out}. Give a name that ends in .json.")
        write_whole(out, json.dumps(wiring.description()))
    if as_json:
        print_json(wiring.description())
        return
    print(printable(f"{wiring.title or wiring.name} ({wiring.chip})"))
    for use in sorted(wiring.uses(), key=lambda use: (use.pin, use.channel or 0)):
        channel = "" if use.channel is None else f", channel {use.channel}"
        print(f"  GPIO {use.pin:>2}  {use.name}{channel}")
    for name, value in wiring.settings.items():
        print(f"{name} = {value}")


def copy(board: BoardName, file: Annotated[Path, typer.Argument(help="The new file.")]) -> None:
    """Start your own board file from another."""
    from duoboost_hil.boards.board_file import board_path, load_board

    load_board(board)
    if file.exists():
        raise UserError(f"{file} exists already. Choose another name, or delete it first.")
    with open_whole(file) as copied:
        copied.buffer.write(board_path(board).read_bytes())
    print(f"Wrote {file}. Edit it, then check it with `duoboost board show {file}`.")


def health(
    port: Port = None,
    duration: Annotated[float, typer.Option(help="Seconds to measure for, 0.5 to 60.")] = 2,
    as_json: Json = False,
) -> None:
    """Measure whether a running board keeps up with its loops. Exit 1 if it does not."""
    from duoboost.control.readings import TICK_MS
    from duoboost_hil.client.health import read_guards, read_health
    from duoboost_hil.client.link import Refused

    if not 0.5 <= duration <= 60:
        raise UserError(f"--duration is {duration:g}. Give 0.5 to 60 seconds.")
    with connect(port) as remote:
        wanted = float(remote.get()["loop_rate"])
        try:
            read_health(remote.link)  # starts the count afresh
        except Refused:
            raise UserError(f"{remote.link.name} has no chip to time. Use a real board.") from None
        time.sleep(duration)
        found, guards = read_health(remote.link), read_guards(remote.link)
    keeps_up = found.keeps_up(wanted)
    if as_json:
        verdict = {"wanted_loop_rate": wanted, "keeps_up": keeps_up, "guards": guards}
        print_json(asdict(found) | verdict)
    else:
        print(f"Fast loop: {found.loop_rate:.0f} Hz of {wanted:.0f} Hz")
        if found.longest_interrupt is not None:
            print(f"Longest interrupt: {found.longest_interrupt:.0%} of a period")
            print(f"Late duties: {found.late_duties}")
        if found.unready_scans:
            print(f"Scans that the ADC was too slow for: {found.unready_scans}")
        print(f"Longest slow tick: {1000 * found.longest_slow_tick:.1f} ms of {TICK_MS} ms")
        print(f"Free heap: {found.free_heap / 1000:.0f} kB")
        if found.longest_collection is not None:
            print(f"Longest garbage collection: {1000 * found.longest_collection:.1f} ms")
        if guards:
            print(f"Gate guards: {_GUARDS[guards]}")
        print("It keeps up." if keeps_up else "It falls behind. Lower loop_rate, and tune again.")
    raise typer.Exit(0 if keeps_up else 1)


def selftest(
    port: Port = None,
    inputs: Annotated[Inputs, typer.Option(help="Which stages are built.")] = Inputs.both,
    guards: Annotated[
        bool, typer.Option("--guards", help="The gate guards are fitted: fail if none answers.")
    ] = False,
    out: Annotated[
        Path | None, typer.Option(help="The file or folder for the result; out/selftest.")
    ] = None,
    patience: Annotated[float, typer.Option(help="Seconds to wait for each answer.")] = 20,
    as_json: Json = False,
) -> None:
    """With the breakers open, test the chip and its wiring. Exit 1 if a check fails."""
    from duoboost_hil.client.ports import find_port
    from duoboost_host.commissioning.selftest import measuring, record, verdicts
    from duoboost_host.reports.terminal import progress_bar

    if not 0.1 <= patience <= 3600:
        raise UserError(f"--patience is {patience:g}. Give 0.1 to 3600 seconds.")
    port, path = find_port(port), record.new_path(out)
    with progress_bar() as show:
        measured = measuring.measure(port, inputs.names, patience, show)
    judged = list(verdicts.judge(measured, guards))
    document = record.document(measured, judged)
    record.save(path, document)
    if as_json:
        print_json(document | {"file": str(path)})
    else:
        print(*record.lines(judged), sep="\n")
        print(printable(f"Saved {path}, which you can attach to a bug report."))
    raise typer.Exit(0 if document["passed"] else 1)


def simulate(
    scenario: Annotated[
        str | None,
        typer.Argument(help="A scenario's name or file. By default, changeable weather."),
    ] = None,
    link: PortLink = None,
    duration: Duration = math.inf,
    as_json: Json = False,
    tcp: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help="Serve on this port of 127.0.0.1; 0 is any free one."),
    ] = None,
    plant: Annotated[
        str | None, typer.Option(help="A preset or a plant file, to run in changeable weather.")
    ] = None,
) -> None:
    """Serve a virtual board and plant on a pseudo-terminal or a socket, for the other commands."""
    from duoboost_hil.client.pseudo_terminal import has_pty, open_pty
    from duoboost_hil.running import virtual_board
    from duoboost_hil.running.served_lines import open_socket
    from duoboost_hil.scenario import load_scenario

    on_pty = tcp is None and has_pty()
    if link and not on_pty:
        raise UserError("--link names a pseudo-terminal. Leave it out, and give --tcp a number.")
    if scenario and plant is not None:
        raise UserError("a scenario names its own plant. Give either the scenario or --plant.")
    chosen = load_scenario(scenario) if scenario else virtual_board.changeable_weather()
    if plant is not None:
        chosen = replace(chosen, plant=load_plant(plant))
    board = virtual_board.VirtualBoard(chosen)
    board.advance(0.001)  # compiles the plant now, so that the port answers as soon as it is named
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with (
        contextlib.suppress(KeyboardInterrupt),
        open_pty() if on_pty else open_socket(tcp or 0) as (line, port),
        _linked(link, port),
    ):
        if as_json:
            print_json({"port": port, "scenario": chosen.name})
        else:
            print(f"A virtual board runs {printable(chosen.name)} on {port} until Ctrl-C.")
            print(f"In another terminal: duoboost monitor --port {link or port}")
        sys.stdout.flush()
        virtual_board.serve(board, line, lambda: board.time >= duration)


def emulate(
    board: Annotated[
        str, typer.Option(help="The board file that says what is wired to its pins.")
    ] = "pico",
    link: PortLink = None,
    duration: Duration = math.inf,
    as_json: Json = False,
) -> None:
    """Serve an emulated Pico with bare MicroPython, to rehearse `flash` and `board selftest`."""
    from duoboost_hil.boards.board_file import load_board
    from duoboost_hil.emulator.firmware import PATIENCE_S
    from duoboost_hil.emulator.pico import EmulatedPico

    wiring = load_board(board)
    if wiring.chip != "rp2040":
        raise UserError(f"only the rp2040 is emulated, not the {wiring.chip}. Use --board pico.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), EmulatedPico() as pico, _linked(link, pico.port):
        pico.wire(wiring.description())
        if as_json:
            print_json({"port": pico.port, "board": wiring.name})
        else:
            options = ["--board", board, "--port", str(link or pico.port)]
            print(f"An emulated Pico is on {pico.port} until Ctrl-C, which discards its flash.")
            flash = f"duoboost flash {shlex.join(options)} --patience {PATIENCE_S:g}"
            print(printable(f"In another terminal: {flash}"))
        sys.stdout.flush()
        end = time.monotonic() + duration
        while time.monotonic() < end:
            pico.run(0.1)  # raises if the emulator has stopped


@contextlib.contextmanager
def _linked(link: Path | None, port: str) -> Iterator[None]:
    if link is None:
        yield
        return
    # A board that was killed leaves its link behind, pointing nowhere or at this port's name.
    if link.is_symlink() and (not link.exists() or link.readlink() == Path(port)):
        link.unlink()
    if link.exists():
        raise UserError(f"{link} exists already. Choose another --link, or delete it first.")
    link.symlink_to(port)
    try:
        yield
    finally:
        link.unlink(missing_ok=True)

"""Copying the firmware, in an order that leaves a board safe if it is cut short."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from duoboost.hardware.description import misfit
from duoboost_hil.boards.board import Board
from duoboost_host.flashing.compiler import START_UP, MpyFormat, compile_firmware
from duoboost_host.flashing.repl import Interpreter, Repl
from duoboost_sim.files.errors import UserError

OLDEST_MICROPYTHON = (1, 26)  # the first with hard timer interrupts on the RP2040

_LIBRARY = "lib"
_PACKAGE = f"{_LIBRARY}/duoboost"
_MAIN = "main.py"
_DESCRIPTION = "board.json"

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Installed:
    interpreter: Interpreter
    mpy: MpyFormat
    written: int
    unchanged: int
    removed: int
    kept_as: str  # the new name of a main.py that was not the firmware's


def install(repl: Repl, board: Board, show: Progress) -> Installed:
    """Bring the board's files up to date and reset it. Stored settings are not touched."""
    try:
        interpreter = repl.interpreter()
        _check_fit(repl, interpreter, board)
        mpy = MpyFormat.decode(interpreter.mpy)
        files = {f"{_LIBRARY}/{name}": code for name, code in compile_firmware(mpy).items()}
    except UserError:
        repl.leave("reset")  # nothing has changed, so what ran before may run again
        raise
    files[_DESCRIPTION] = json.dumps(board.description()).encode()

    # With no main.py, half a firmware never starts.
    kept_as = _clear_main(repl)
    present = repl.files(_PACKAGE)
    stale = [path for path in present if path not in files]
    for path in stale:
        repl.remove(path)
    written = 0
    for done, (path, content) in enumerate(files.items()):
        show("Copying", done / len(files))
        if not (path in [*present, _DESCRIPTION] and repl.holds(path, content)):
            repl.write(path, content)
            written += 1
    repl.remove_empty_folders(_PACKAGE)  # MicroPython would import an empty x/ in place of x.mpy
    repl.write(f"{_MAIN}.new", START_UP.read_bytes())
    repl.rename(f"{_MAIN}.new", _MAIN)
    repl.leave("reset")
    unchanged = len(files) - written
    return Installed(interpreter, mpy, written + 1, unchanged, len(stale), kept_as)


def wrong_chip(interpreter: Interpreter, board: Board) -> str:
    """A sentence when the board file is for another board, whose pins would mean other things."""
    reason = misfit(board.description(), interpreter.machine)
    return reason and f"{reason} Check --board and --port."


def _check_fit(repl: Repl, interpreter: Interpreter, board: Board) -> None:
    if mismatch := wrong_chip(interpreter, board):
        raise UserError(mismatch)
    if interpreter.version < OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, OLDEST_MICROPYTHON))
        raise UserError(
            f"the board runs MicroPython {interpreter.release}, and the firmware needs {oldest} "
            "or later. Install a newer one (on a Pico, with --image)."
        )
    if any(path.endswith("py") for path in repl.files("duoboost")):
        raise UserError(
            "the board has a copy of the firmware in /duoboost, which would run in place of the "
            "new one. Remove it: mpremote rm -r :duoboost"
        )


def _clear_main(repl: Repl) -> str:
    """Remove the firmware's own main.py. Any other gets an unused name, which is returned."""
    main = repl.read(_MAIN)
    if main is None:
        return ""
    if main.splitlines()[:1] == START_UP.read_bytes().splitlines()[:1]:
        repl.remove(_MAIN)
        return ""
    number = 1
    while repl.read(f"main.old{number}.py") is not None:
        number += 1
    repl.rename(_MAIN, f"main.old{number}.py")
    return f"main.old{number}.py"

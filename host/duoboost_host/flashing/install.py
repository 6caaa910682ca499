"""Copying the firmware beside the one that a board has, and changing over by one rename."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from duoboost.hardware import flashed_tracker
from duoboost.hardware.description import misfit
from duoboost_hil.boards.board import Board
from duoboost_hil.targets.tracker_file import TrackerFile
from duoboost_host.flashing.compiler import START_UP, MpyFormat, compile_firmware
from duoboost_host.flashing.repl import Interpreter, Repl, digest
from duoboost_io.errors import UserError

OLDEST_MICROPYTHON = (1, 26)  # the first with hard timer interrupts on the RP2040
_ESP32_MICROPYTHON = (1, 28)  # whose drivers and scheduler the tests' model follows
CHANGEOVER = Path(__file__).with_name("changeover.py")  # which explains the paths below

_HOME = "duoboost.update"
_NEW, _OLD = f"{_HOME}/new", f"{_HOME}/old"
_PENDING, _FAILURE = f"{_HOME}/pending", f"{_HOME}/failure.txt"
_LIBRARY, _PACKAGE, _MAIN, _DESCRIPTION = "lib", "duoboost", "main.py", "board.json"
_TRACKER = flashed_tracker.SOURCE.removeprefix(f"/{_LIBRARY}/")
_CHANGEOVER_MARK = b"# This is the changeover:"

Progress = Callable[[str, float], None]


@dataclass(frozen=True)
class Installed:
    interpreter: Interpreter
    mpy: MpyFormat
    written: int
    unchanged: int
    removed: int
    kept_as: str  # the new name of a main.py that was not the firmware's
    on_trial: bool = False  # the next reset brings the earlier firmware back, unless this is kept
    tracker_removed: bool = False


def install(
    repl: Repl, board: Board, show: Progress, tracker: TrackerFile | None = None
) -> Installed:
    """Bring the board's files up to date and reset it. Stored settings are not touched."""
    with repl.reset_on_refusal():  # nothing has changed, so what ran before may run again
        interpreter = repl.interpreter()
        _check_fit(repl, interpreter, board)
        mpy = MpyFormat.decode(interpreter.mpy)
        files = compile_firmware(mpy)
        description = board.description()
        if tracker:
            files[_TRACKER] = tracker.source(simulated=False).encode()
            description["tracker"] = tracker.name
        files[_DESCRIPTION] = json.dumps(description).encode()
        files[_MAIN] = START_UP.read_bytes()

        _settle(repl)
        running = _running_files(repl)
        written = sum(running.get(name) != digest(content) for name, content in files.items())
        removed = sum(name not in files and not name.endswith("/") for name in running)
        outdated = written or running.keys() != files.keys()
        if outdated:
            _stage(repl, files, running, show)

    kept_as, on_trial = "", False
    if outdated:
        kept_as = _move_foreign_main(repl)
        on_trial = repl.exists(_MAIN)
        repl.write(_PENDING, b"")
        _begin_changeover(repl)
        repl.call(_MAIN, "advance" if on_trial else "settle")
    repl.remove(flashed_tracker.DISMISSED.lstrip("/"))
    repl.leave("reset")
    counts = written, len(files) - written, removed
    dropped = _TRACKER in running and not tracker
    return Installed(interpreter, mpy, *counts, kept_as, on_trial, dropped)


def roll_back(repl: Repl) -> None:
    """Bring back the firmware from before the last update, with its board.json, and reset."""
    with repl.reset_on_refusal():
        if not _settle(repl):
            if not repl.exists(f"{_OLD}/{_MAIN}"):
                raise UserError(
                    "the board holds no earlier firmware to go back to, so it keeps the one it "
                    "has. To install another, run `duoboost flash --board` from that release."
                )
            _move_foreign_main(repl)
            for path in (_PENDING, _NEW, f"{_HOME}/{_MAIN}"):
                repl.remove(path)
            repl.make_folder(_NEW)
            _begin_changeover(repl)
            _settle(repl)
    repl.leave("reset")


def give_up_trial(repl: Repl) -> str:
    """Return to the earlier firmware and reset. Gives the exception that the new one ended with."""
    _settle(repl)
    lines = (repl.read(_FAILURE) or b"").decode(errors="replace").strip().splitlines()
    repl.leave("reset")
    places = [line.strip() for line in lines if line.startswith("  File")]
    return ", ".join([lines[-1], *places[-1:]]) if lines else ""


def _settle(repl: Repl) -> bool:
    """End an update that was cut short or never kept. False when there is none."""
    unfinished = _CHANGEOVER_MARK in (repl.read(_MAIN) or b"")
    if unfinished:
        repl.call(_MAIN, "settle")
    return unfinished


def _place(name: str) -> str:
    return name if name in (_MAIN, _DESCRIPTION) else f"{_LIBRARY}/{name}"


def _running_files(repl: Repl) -> dict[str, str]:
    found = repl.digests(f"{_LIBRARY}/{_PACKAGE}")
    found |= repl.digests(_DESCRIPTION) | repl.digests(_MAIN)
    return {path.removeprefix(f"{_LIBRARY}/"): value for path, value in found.items()}


def _stage(
    repl: Repl, files: Mapping[str, bytes], running: Mapping[str, str], show: Progress
) -> None:
    """Fill the spare copy. There is only one, so the firmware before the running one is lost."""
    if repl.exists(_OLD) and not repl.files(_NEW):
        repl.remove(_NEW)
        repl.rename(_OLD, _NEW)
    for path in (f"{_OLD}/{_MAIN}", _OLD, _FAILURE, f"{_HOME}/{_MAIN}"):
        repl.remove(path)
    staged = {path.removeprefix(f"{_NEW}/"): value for path, value in repl.digests(_NEW).items()}
    for name in staged.keys() - files.keys() - {""}:
        repl.remove(f"{_NEW}/{name}".rstrip("/"))
    try:
        for folder in (_LIBRARY, _OLD, _NEW):
            repl.make_folder(folder)
        repl.remove_empty_folders(_NEW)  # MicroPython would import an empty x/ in place of x.mpy
        for done, (name, content) in enumerate(files.items()):
            show("Copying", done / len(files))
            if staged.get(name) != digest(content):
                twin = _place(name) if running.get(name) == digest(content) else ""
                repl.write(f"{_NEW}/{name}", content, twin)
    except UserError:
        repl.remove(_NEW)  # the running firmware may need the room for its settings
        raise


def _begin_changeover(repl: Repl) -> None:
    """Up to the rename that ends this, a reset starts the board as if nothing had been done."""
    main = repl.read(_MAIN)
    if main is not None:
        repl.write(f"{_HOME}/{_MAIN}", main)
    repl.write(f"{_HOME}/changeover.py", CHANGEOVER.read_bytes())
    repl.rename(f"{_HOME}/changeover.py", _MAIN)


def wrong_chip(interpreter: Interpreter, board: Board) -> str:
    """A sentence when the board file is for another board, whose pins would mean other things."""
    reason = misfit(board.description(), interpreter.machine)
    return reason and f"{reason} Check --board and --port."


def cautions(interpreter: Interpreter, board: Board) -> Iterator[str]:
    """Warnings about a MicroPython that can run the firmware, but that it was not made for."""
    if board.chip.startswith("esp32") and interpreter.version < _ESP32_MICROPYTHON:
        yield (
            f"this ESP32 runs MicroPython {interpreter.release}, and its fast loop is made for "
            "1.28 or later. Install that with esptool before you apply power."
        )
    if interpreter.external_ram:
        yield (
            "this MicroPython uses external RAM, so each garbage collection may keep the gates off "
            "much longer. Use a module without it, or check the pause with `duoboost board health`."
        )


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


def _move_foreign_main(repl: Repl) -> str:
    """A main.py that is not the firmware's gets an unused name, which is returned."""
    main = repl.read(_MAIN)
    if main is None or main.splitlines()[:1] == START_UP.read_bytes().splitlines()[:1]:
        return ""
    number = 1
    while repl.exists(f"main.old{number}.py"):
        number += 1
    repl.rename(_MAIN, f"main.old{number}.py")
    return f"main.old{number}.py"

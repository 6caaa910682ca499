"""From a board in any state to running firmware with the wanted settings."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from duoboost import __version__
from duoboost.link import messages
from duoboost_hil.boards.board import Board
from duoboost_hil.client.health import read_guards
from duoboost_hil.client.link import Refused, open_port
from duoboost_hil.client.ports import attached_boards, find_port
from duoboost_hil.client.remote import Info, Remote, Status
from duoboost_hil.client.setting_values import Value
from duoboost_hil.client.settings_file import choices_in
from duoboost_hil.targets.tracker_file import TrackerFile
from duoboost_host.flashing import uf2
from duoboost_host.flashing.install import (
    Installed,
    Progress,
    give_up_trial,
    install,
    roll_back,
    wrong_chip,
)
from duoboost_host.flashing.repl import open_repl
from duoboost_host.reports.terminal import printable
from duoboost_io.errors import UserError

_POLL_S = 0.25
_RESET_S = 0.5  # a board is still at its REPL for a moment after it is told to reset
_FALL_BACK_S = 12.0  # the changeover's watchdog, and two more starts
_BROKEN = ("crash", "fast_loop_stalled")
_DOWNLOAD = "https://micropython.org/download/"


@dataclass(frozen=True)
class Flashed:
    port: str
    installed: Installed
    overridden: list[str]  # where a stored setting wins over the board file
    status: Status
    guards: str | None = None  # as `read_guards` gives it
    tracker_failure: str = ""


def find_target(wanted: str | None, board: Board) -> str:
    """The port of a board that already runs MicroPython."""
    if not wanted and board.chip in uf2.DRIVES and uf2.boot_drives():
        raise UserError(
            f"a board is in boot mode and needs MicroPython. Download its .uf2 from {_DOWNLOAD} "
            "and give it with --image."
        )
    return find_port(wanted)


def install_micropython(
    image: Path, drive: Path | None, wanted: str | None, board: Board, patience: float
) -> str:
    """Write a UF2 image to the board's boot drive, and return the port on which it comes back."""
    if board.chip not in uf2.DRIVES:
        raise UserError("--image is for Picos. Put MicroPython on an ESP32 with esptool.")
    content = uf2.read_image(image, board.chip)
    if drive is not None and not uf2.is_boot_drive(drive):
        raise UserError(
            f"{drive} is not a boot drive. Give the folder of {uf2.DRIVES[board.chip]}."
        )
    drives = [drive] if drive else uf2.boot_drives()
    if len(drives) > 1:
        listed = ", ".join(map(str, drives))
        raise UserError(f"more than one board is in boot mode: {listed}. Choose with --drive.")
    if drives and wanted and not drive and _is_attached(wanted):
        raise UserError(
            f"{wanted} is running, and another board is in boot mode at {drives[0]}. Unplug one."
        )
    if not drives:
        if not (wanted or attached_boards()):
            raise UserError(
                "no board is in boot mode. Hold BOOTSEL while plugging it in; if its drive is not "
                "mounted by itself, mount it and give the folder with --drive."
            )
        port = find_port(wanted)
        wanted = lasting_name(port)
        drives = [_enter_boot_mode(port, board, patience)]
    if not uf2.is_boot_drive(drives[0], board.chip):  # it would ignore the image
        raise UserError(f"the board at {drives[0]} has no {board.chip}. Check --board.")
    others = {other.port for other in attached_boards()}
    uf2.write_image(content, drives[0])
    for _ in _polls(patience):
        if wanted and _is_attached(wanted):
            return find_port(wanted)
        new = [other.port for other in attached_boards() if other.port not in others]
        if new and not wanted:
            return new[0]
    raise UserError(
        f"the board did not come back as a serial port in {patience:g} s. Check that {image} is "
        "MicroPython for this board, plug it in again, and flash without --image."
    )


def _enter_boot_mode(port: str, board: Board, patience: float) -> Path:
    with open_repl(port, patience) as repl:
        if mismatch := wrong_chip(repl.interpreter(), board):
            repl.leave("reset")
            raise UserError(mismatch)
        repl.leave("bootloader")
    for _ in _polls(patience):
        if drives := uf2.boot_drives():
            return drives[0]
    raise UserError(
        f"the board is in boot mode, but its drive {uf2.DRIVES[board.chip]} is not mounted. "
        "Mount it, and give the folder with --drive."
    )


def flash_firmware(
    port: str,
    board: Board,
    settings: Mapping[str, Value],
    patience: float,
    show: Progress,
    tracker: TrackerFile | None = None,
) -> Flashed:
    name = lasting_name(port)
    show("Stopping the board", 0)
    with open_repl(port, patience) as repl:
        installed = install(repl, board, show, tracker)
    show("Starting the firmware", 1)
    if installed.on_trial:
        _keep_or_go_back(name, patience)
    else:
        time.sleep(_RESET_S)
    remote = reconnect(name, patience)
    with remote.link:
        info = remote.info()
        if (info.version, info.board) != (__version__, board.name):
            raise UserError(
                f"the board started duoboost {info.version} for '{info.board}', not what was "
                "copied. Remove any other copy of the firmware from it, frozen or stored."
            )
        if settings:
            _store(remote, settings)
        running = remote.get()
        overridden = [name for name, value in board.settings.items() if running[name] != value]
        guards = read_guards(remote.link)
        failure = remote.tracker_failure() if tracker else ""
        return Flashed(remote.link.name, installed, overridden, remote.status(), guards, failure)


def restore_earlier(port: str, patience: float) -> tuple[str, Info, Status]:
    """Go back to the firmware from before the last update. Gives its port, and what it says."""
    name = lasting_name(port)
    with open_repl(port, patience) as repl:
        roll_back(repl)
    time.sleep(_RESET_S)
    remote = reconnect(name, patience)
    with remote.link:
        return remote.link.name, remote.info(), remote.status()


def _keep_or_go_back(name: str, patience: float) -> None:
    time.sleep(_RESET_S)
    symptom = "it did not answer"
    for _ in _polls(patience + _FALL_BACK_S):
        with contextlib.suppress(UserError), open_port(find_port(name), patience) as link:
            status = Remote(link).status()
            if status.fault in _BROKEN:
                symptom = f"it reported the fault {status.fault}"
                break
            if status.state == "zeroing":  # too early to tell whether its loops run
                continue
            try:
                link.request(messages.KEEP_UPDATE)
            except Refused:  # only firmware on trial can be kept, so this is the earlier one
                symptom = "it hung, or the board lost power"
                break
            return
    try:
        with open_repl(find_port(name), patience) as repl:
            symptom = printable(give_up_trial(repl)) or symptom
    except UserError:
        raise UserError(
            f"the new firmware did not start ({symptom}). Switch the board off and on, which "
            "brings the earlier firmware back."
        ) from None
    with contextlib.suppress(UserError):
        time.sleep(_RESET_S)
        reconnect(name, patience).link.close()
    raise UserError(
        f"the new firmware did not start ({symptom}), so the board is back on the earlier one. "
        "Check the board file and any changes to the firmware, and flash again."
    )


def _store(remote: Remote, settings: Mapping[str, Value]) -> None:
    try:
        remote.set(choices_in(settings, remote.get()))
    except Refused as refusal:
        raise UserError(f"the firmware is installed with its old settings; {refusal}") from None
    remote.save()


def reconnect(name: str, patience: float) -> Remote:
    for _ in _polls(patience):
        with contextlib.suppress(UserError), contextlib.ExitStack() as cleanup:
            remote = Remote(cleanup.enter_context(open_port(find_port(name), patience)))
            remote.info()
            cleanup.pop_all()
            return remote
    raise UserError(
        f"the firmware is installed, but did not answer within {patience:g} s of the reset. To "
        "see why, run `mpremote repl` and press Ctrl-D; for a slow board, raise --patience."
    )


def lasting_name(port: str) -> str:
    """A board may come back from a reset on another port, but keeps its serial number."""
    boards = attached_boards()
    numbers = [board.serial_number for board in boards]
    for board in boards:
        if board.port == port and board.serial_number and numbers.count(board.serial_number) == 1:
            return board.serial_number
    return port


def _is_attached(name: str) -> bool:
    try:
        open_port(find_port(name)).close()
    except UserError:
        return False
    return True


def _polls(seconds: float) -> Iterator[None]:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        yield
        time.sleep(_POLL_S)

"""Finding the program of this user's that holds a port, and shares its board.

Programs meet in a folder that only their user can enter. Windows has no socket files, so there the
file holds a number on the loopback address, and a secret that the caller must repeat.
"""

import contextlib
import hashlib
import os
import secrets
import socket
import stat
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from duoboost_hil.client.ports import is_url
from duoboost_io.errors import UserError

_LOOPBACK = "127.0.0.1"
_PATIENCE_S = 5.0  # a holder that waits for a dead board is silent for 3 s
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Holder:
    name: str  # of the program, with its process number
    line: socket.socket


def _folder() -> Path:
    if not hasattr(os, "getuid"):
        return Path(tempfile.gettempdir()) / "duoboost-ports"  # on Windows, each user has their own
    return Path(f"/tmp/duoboost-{os.getuid()}")  # not TMPDIR: a service and a shell must agree


def _is_private(folder: Path) -> bool:
    found = folder.lstat()
    if not hasattr(os, "getuid"):
        return True
    return stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o77


def make_folder() -> None:
    folder = _folder()
    with contextlib.suppress(OSError):
        folder.mkdir(0o700, exist_ok=True)
        if _is_private(folder):
            return
    raise UserError(
        f"cannot share the board: {folder} is not a folder of this user's alone. Delete it, and "
        f"check that {folder.parent} can be written."
    )


def _place(port: str) -> Path:
    """The same for every way of writing one port."""
    if is_url(port):
        name = port.lower().partition("?")[0].rstrip("/").replace("//localhost:", f"//{_LOOPBACK}:")
    elif os.name == "nt":
        name = port.removeprefix("\\\\.\\").upper()
    else:
        name = os.path.realpath(port)
    return _folder() / hashlib.sha256(os.fsencode(name)).hexdigest()[:24]


@contextlib.contextmanager
def listening(port: str) -> Iterator[tuple[socket.socket, bytes]]:
    """The holder's socket, and what each caller must send first. Open the port before this."""
    make_folder()
    place = _place(port)
    place.unlink(missing_ok=True)  # left by a holder that was killed
    if hasattr(socket, "AF_UNIX"):
        listener, secret = socket.socket(socket.AF_UNIX), ""
        listener.bind(str(place))
        place.chmod(0o600)
        listener.listen()
    else:
        listener, secret = socket.create_server((_LOOPBACK, 0)), secrets.token_hex()
        place.write_text(f"{listener.getsockname()[1]} {secret}")
    made = place.stat().st_mtime_ns
    with listener:
        try:
            yield listener, secret.encode()
        finally:
            with contextlib.suppress(OSError):
                if place.stat().st_mtime_ns == made:  # else the next holder has come already
                    place.unlink()


def _call(place: Path) -> socket.socket:
    address, secret = str(place), ""
    if hasattr(socket, "AF_UNIX"):
        line = socket.socket(socket.AF_UNIX)
    else:
        number, secret = place.read_text().split()
        line, address = socket.socket(), (_LOOPBACK, int(number))
    try:
        line.settimeout(_PATIENCE_S)
        line.connect(address)
        line.sendall(secret.encode())
    except OSError:
        line.close()
        raise
    return line


def find_holder(port: str) -> Holder | None:
    """The caller closes its line."""
    try:
        if not _is_private(_folder()):
            return None
        line = _call(_place(port))
    except (OSError, ValueError):
        return None
    name = b""
    try:
        while len(name) < _LONGEST_NAME and (byte := line.recv(1)):
            if byte == b"\n":
                return Holder(name.decode(errors="replace"), line)
            name += byte
    except TimeoutError:
        line.close()
        raise UserError(
            f"cannot open {port}: a `duoboost dashboard` or `duoboost mqtt` holds it, and does not "
            "answer. Resume or stop that program."
        ) from None
    except OSError:
        pass
    line.close()
    return None

"""What was measured, and on what: the source tree and the computer."""

import hashlib
import os
import platform
import re
import subprocess
from pathlib import Path

from bench._catalogue import ROOT

_FOLDERS = ("bench", "boards", "firmware", "hil", "host", "io", "sim", "tests", "tools")


def digest() -> str:
    """Changes with any file that could change a figure, and so not with the docs."""
    found = hashlib.sha256()
    for path in sorted(path for folder in _FOLDERS for path in (ROOT / folder).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            found.update(path.read_bytes())
    return found.hexdigest()[:12]


def _git(*words: str) -> str:
    return subprocess.check_output(["git", *words], cwd=ROOT, stderr=subprocess.DEVNULL, text=True)


def commit() -> str:
    try:
        changed = _git("status", "--porcelain", "--", *_FOLDERS)
        return _git("rev-parse", "--short", "HEAD").strip() + " with changes" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return "an unknown commit"


def computer() -> str:
    listing = Path("/proc/cpuinfo")
    named = listing.exists() and re.search(r"model name\s*: (.*)", listing.read_text())
    return f"{named[1] if named else platform.machine()}, {os.cpu_count()} cores"

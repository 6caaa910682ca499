"""The emulator's tests that are too long for CI, and are marked `thorough`."""

import subprocess
import sys


def main() -> bool:
    command = [sys.executable, "-m", "pytest", "-q", "-m", "thorough", "-n", "2", "tests/emulator"]
    return not subprocess.run(command).returncode

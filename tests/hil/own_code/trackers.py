"""Trackers that users might write."""

from pathlib import Path

EXAMPLE = Path(__file__).parents[3] / "examples/incremental_conductance.py"
FAILURES = [
    ("raise KeyError('mine')", "line 7: KeyError"),
    ("raise SystemExit", "line 7: SystemExit"),
    ("return float('nan')", "line 7: ValueError: step returned nan"),
    ("return 30000", "line 7: ValueError: step returned 30000"),
    ("return -1.0", "line 7: ValueError"),
    ("return '30'", "line 7: ValueError"),
    ("return True", "line 7: ValueError"),
    ("return", "line 4: ValueError: step returned None"),
    ("return self.step(volts, amps)", "line "),
    ("while True: pass", "line 7: RuntimeError: this loop ran too long"),
    ("sum(0 for _ in range(10**9))", "line 7: RuntimeError: this loop ran too long"),
    ("time.sleep(0.04)", "line 4: RuntimeError: step ran too long"),
]


def tracker(body):
    head = "import time\nclass Tracker:\n    calls = 0\n    def step(self, volts, amps):\n"
    return f"{head}        {body}\n"


def failing(body, after=20, held=24):
    """It holds a voltage. After so many calls it also runs `body`, which is on line 7."""
    lines = ["self.calls += 1", f"if self.calls > {after}:", f"    {body}", f"return {held}"]
    return tracker("\n        ".join(lines))

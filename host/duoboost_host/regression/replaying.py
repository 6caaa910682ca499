"""`duoboost hil replay`."""

import dataclasses
from functools import partial
from pathlib import Path
from typing import Any

from duoboost_hil.checks.limits import seconds
from duoboost_hil.client.settings_file import read_settings
from duoboost_hil.results.recording import RECORDING_FILE, Recording
from duoboost_hil.running.replay import Replay, replay
from duoboost_hil.targets import Choice, Target
from duoboost_host.reports.terminal import print_json, printable, progress_bar


def _as_document(recording: Recording, outcome: Replay, device: Target) -> dict[str, Any]:
    return {
        "scenario": recording.scenario,
        "identical": outcome.difference is None,
        "truncated": recording.truncated,
        "recorded": {"target": recording.target, "firmware": recording.firmware},
        "replayed": {"target": device.name, "firmware": device.version},
        **dataclasses.asdict(outcome),
    }


def _print(recording: Recording, outcome: Replay, device: Target) -> None:
    lines = [
        f"{recording.scenario}: recorded from firmware {recording.firmware} on {recording.target}, "
        f"replayed to {device.version} on {device.name}."
    ]
    if (difference := outcome.difference) is None:
        lines.append(f"All {outcome.equal_ticks:,} ticks are identical.")
        lines += ["The file is cut short: its last block was left out."] * recording.truncated
    else:
        lines.append(f"First difference at tick {difference.tick}, {seconds(difference.time)}:")
        for name, value in difference.recorded.items():
            lines.append(f"  {name}: recorded {value}, now {difference.replayed[name]}")
        readings = ", ".join(f"{name} {value}" for name, value in difference.readings.items())
        lines.append(f"  Readings sent: {readings}")
    print("\n".join(map(printable, lines)), flush=True)


def run_replay(path: Path, choice: Choice, settings: Path | None, as_json: bool) -> int:
    """`path` may be a run's --out folder, with a recording for each scenario."""
    many = [] if (path / RECORDING_FILE).is_file() else sorted(path.glob(f"*/{RECORDING_FILE}"))
    recordings = [Recording(each) for each in many or [path]]
    changes = read_settings(settings) if settings else {}
    documents = []
    with choice.open() as device:
        for recording in recordings:
            with progress_bar() as show:
                outcome = replay(recording, device, changes, partial(show, recording.scenario))
            documents.append(_as_document(recording, outcome, device))
            if not as_json:
                _print(recording, outcome, device)
    same = sum(each["identical"] for each in documents)
    identical = same == len(documents)
    if as_json:
        print_json({"identical": identical, "recordings": documents} if many else documents[0])
    elif many:
        print(f"{same} of {len(documents)} recordings are identical.")
    return int(not identical)

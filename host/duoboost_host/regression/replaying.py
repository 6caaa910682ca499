"""`duoboost hil replay`."""

import dataclasses
from pathlib import Path

from duoboost_hil.checks.limits import seconds
from duoboost_hil.client.settings_file import read_settings
from duoboost_hil.results.recording import Recording
from duoboost_hil.running.replay import replay
from duoboost_hil.targets import open_target
from duoboost_host.reports.terminal import print_json, printable, progress_bar


def run_replay(
    path: Path, target: str | None, port: str | None, settings: Path | None, as_json: bool
) -> int:
    recording = Recording(path)
    changes = read_settings(settings) if settings else {}
    with open_target(target, port) as device, progress_bar() as show:
        outcome = replay(recording, device, changes, lambda share: show(recording.scenario, share))
        replayed = {"target": device.name, "firmware": device.version}
    difference = outcome.difference
    if as_json:
        print_json(
            {
                "scenario": recording.scenario,
                "identical": difference is None,
                "truncated": recording.truncated,
                "recorded": {"target": recording.target, "firmware": recording.firmware},
                "replayed": replayed,
                **dataclasses.asdict(outcome),
            }
        )
        return int(difference is not None)
    lines = [
        f"{recording.scenario}: recorded from firmware {recording.firmware} on {recording.target}, "
        f"replayed to {replayed['firmware']} on {replayed['target']}."
    ]
    if difference is None:
        lines.append(f"All {outcome.equal_ticks:,} ticks are identical.")
        lines += ["The file is cut short: its last block was left out."] * recording.truncated
    else:
        lines.append(f"First difference at tick {difference.tick}, {seconds(difference.time)}:")
        for name, value in difference.recorded.items():
            lines.append(f"  {name}: recorded {value}, now {difference.replayed[name]}")
        readings = ", ".join(f"{name} {value}" for name, value in difference.readings.items())
        lines.append(f"  Readings sent: {readings}")
    print("\n".join(map(printable, lines)))
    return int(difference is not None)

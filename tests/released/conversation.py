"""All that a host asks of a board, printed as JSON. Its arguments are a port and stored runs.

It uses the release's names, so that it runs on either host.
"""

import itertools
import json
import sys
from pathlib import Path

from duoboost_hil.link import open_port
from duoboost_hil.recording import Recording
from duoboost_hil.remote import Remote

from duoboost_hil.targets.serial_port import SerialTarget
from duoboost_host.monitoring import scope, stream

port, *runs = sys.argv[1:]
with open_port(port, 20) as link:
    remote = Remote(link)
    heard = {"host": stream.__file__, "info": vars(remote.info())}
    heard["described"] = {row.name: [row.low, row.high] for row in remote.describe()}
    heard["settings"] = remote.get()
    heard["faults"] = [[entry.code, entry.seconds] for entry in remote.fault_log()]
    remote.set({"kp": 10.5, "tracking": "textbook"})
    remote.save()
    heard["changed"] = remote.get()

    rows = stream.Stream(1).follow(remote)
    heard["telemetry"] = list(itertools.islice(filter(None, itertools.islice(rows, 400)), 3))
    rows.close()
    heard["status"] = vars(remote.status())
    shot = scope.plan_shot("now", 40, 0.25, 1, {})
    heard["capture"] = scope.take(remote, shot, 10, lambda *_: None).columns

    target = SerialTarget("board", link)
    for recording in (Recording(Path(run)) for run in runs):
        target.start(recording.settings, recording.rate)
        blocks = [target.exchange(block.sent).tolist() for block in recording]
        heard[recording.rate] = list(itertools.chain(*blocks))
    heard["simulating"] = [remote.status().simulating]
    remote.end_simulation()
    heard["simulating"].append(remote.status().simulating)
print(json.dumps(heard))

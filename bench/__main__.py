"""Run the default benchmarks, the long ones or those named, and write the results page.

Exit 1 when a figure is short or not measured. A set that was stopped goes on from there.
"""

import argparse
import contextlib
import json
import os
import signal
import sys
from pathlib import Path

from bench import _page, _tree
from bench._catalogue import ROOT, Benchmark, benchmarks
from bench._processes import LOGS, outcomes
from duoboost_io.whole_file import write_whole


def _run(chosen: list[Benchmark], jobs: int, progress: Path | None) -> list[str]:
    """The names of those that fell short. `progress` holds the verdicts until all have one."""
    met = json.loads(progress.read_text()) if progress and progress.exists() else {}
    if met:
        print(f"Going on from a stopped run of the same source, which measured {', '.join(met)}.")
    left = [each for each in chosen if each.name not in met]
    with contextlib.closing(outcomes(left, jobs)) as ending:
        for count, outcome in enumerate(ending, start=len(met) + 1):
            name, verdict = outcome.benchmark.name, "met" if outcome.met else "SHORT"
            if outcome.crashed:
                verdict = "CRASHED, so the page keeps its earlier figures"
            else:
                _page.write(outcome)
                met[name] = outcome.met
                if progress:
                    write_whole(progress, json.dumps(met))
            print(f"\n== {count} of {len(chosen)}: {name}, {outcome.seconds:.0f} s, {verdict} ==")
            print(outcome.printed, end="\n\n", flush=True)
    if progress and len(met) == len(chosen):
        progress.unlink(missing_ok=True)
    return [each.name for each in chosen if not met.get(each.name)]


def _refuse(cause: str) -> int:
    print(f"error: {cause}", file=sys.stderr)
    return 2


def main() -> int:
    parser = argparse.ArgumentParser("python -m bench", description=__doc__)
    parser.add_argument("names", nargs="*", help="run these alone, of either set")
    parser.add_argument("--long", action="store_true", help="run the set that takes hours")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="how many at once")
    given = parser.parse_args()
    found = {each.name: each for each in benchmarks()}
    if unknown := set(given.names) - set(found):
        return _refuse(f"no benchmark {unknown.pop()}. Use: {' '.join(found)}.")
    if given.jobs < 1:
        return _refuse(f"--jobs is {given.jobs}. Give 1 or more.")
    if given.names:
        chosen, progress = [found[name] for name in dict.fromkeys(given.names)], None
    else:
        chosen = [each for each in found.values() if each.long == given.long]
        progress = LOGS / f"{'long' if given.long else 'default'}-{_tree.digest()}.json"
    for stop in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    page = _page.PAGE.relative_to(ROOT)
    try:
        short = _run(chosen, given.jobs, progress)
    except KeyboardInterrupt:
        print(
            f"\nStopped. {page} has those that ended." + " Run it again to go on." * bool(progress)
        )
        return 130
    print(f"Short or not measured: {', '.join(short)}." if short else "All met their targets.")
    print(f"The figures are in {page}.")
    return 1 if short else 0


sys.exit(main())

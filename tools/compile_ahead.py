"""Compile the plant and the slow loop side by side, before many workers would each start to."""

from concurrent.futures import ThreadPoolExecutor

from duoboost_hil import open_target, parse_scenario, run_scenario
from duoboost_hil.targets.native_slow_loop import fastest_lockstep

with ThreadPoolExecutor() as pool, open_target("python") as target:
    slow_loop = pool.submit(fastest_lockstep, build=True)
    for rate in ("fast", "slow"):
        run_scenario(parse_scenario({"rate": rate, "duration": 0.2}), target)
    slow_loop.result()

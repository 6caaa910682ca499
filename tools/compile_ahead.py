"""Compile the plant and the slow loop side by side, before many workers would each start to."""

from multiprocessing import Process

from duoboost_hil import open_target, parse_scenario, run_scenario
from duoboost_hil.targets.native_slow_loop import fastest_lockstep

if __name__ == "__main__":
    slow_loop = Process(target=fastest_lockstep, kwargs={"build": True})
    slow_loop.start()
    with open_target("python") as target:
        for rate in ("fast", "slow"):
            run_scenario(parse_scenario({"rate": rate, "duration": 0.2}), target)
    slow_loop.join()

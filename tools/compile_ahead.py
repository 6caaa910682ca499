"""Compile the plant and the slow loop side by side, before many workers would each start to."""

from multiprocessing import Process

from duoboost_hil import open_target, parse_scenario, run_scenario
from duoboost_hil.targets.native_slow_loop import fastest_lockstep
from duoboost_sim.spec import PRESETS

if __name__ == "__main__":
    print("Compiling the slow loop, and beside it each preset's plant.", flush=True)
    slow_loop = Process(target=fastest_lockstep, kwargs={"build": True})
    slow_loop.start()
    with open_target("python") as target:
        for preset in PRESETS:  # a run compiles only the parts that its plant has
            for rate in ("fast", "slow"):
                table = {"preset": preset, "rate": rate, "duration": 0.2}
                run_scenario(parse_scenario(table), target)
            print(f"  {preset}", flush=True)
    slow_loop.join()
    print("  the slow loop")

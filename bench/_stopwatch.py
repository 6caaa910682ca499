"""Run the scenario on each line of input, as JSON, and print its CPU time.

It is run as a script, on whichever release of duoboost comes first on PYTHONPATH.
"""

import json
import sys
import time

from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario

if __name__ == "__main__":
    with open_target("python") as target:
        for line in sys.stdin:
            keys = json.loads(line)
            base = load_scenario(keys.pop("base")).table if "base" in keys else {}
            scenario = parse_scenario({**base, **keys})
            began = time.process_time()
            run_scenario(scenario, target)
            print(time.process_time() - began, flush=True)

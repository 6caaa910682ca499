"""Break the control code in many small ways, and count how many the tests catch.

Each mutant meets only the tests that reach its statement, likeliest and cheapest first, and stops
at the first failure. One that outlasts its budget counts as a survivor. Exit 1 under 94%.
"""

import argparse
import ast
import functools
import json
import os
import random
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from tools.mutation.in_place import Session
from tools.mutation.mutants import KINDS, Mutant, find_mutants, with_probes
from tools.mutation.trial import FIRMWARE, Trial, preload

TARGET = 0.94
# The unit tests of the control code, and the scenarios. Other tests could only add to the score.
_SCENARIOS = "tests/hil/running/test_shipped_scenarios.py"
TESTS = (
    "tests/firmware/control",
    *(
        f"tests/firmware/test_{name}.py"
        for name in ("controller", "first_tick", "memory", "totals")
    ),
    _SCENARIOS,
)
# The python target compiles this module, so in a scenario it cannot hold probes.
_COMPILED = "regulator.py"
# Tests run in two rounds: those of the firmware alone, then those that load the simulator. These
# are the CPU seconds beyond its usual time, for loading and compiling, before one counts as hung.
_GRACE = (3, 90)
Test = dict[str, Any]


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m tools.mutation", description=__doc__)
    add = parser.add_argument
    add("modules", nargs="*", help="files of control/, such as tracker.py (default: all)")
    add("--sample", type=int, default=0, help="try only this many, drawn at random")
    add("--seed", type=int, default=0, help="of the sample")
    add("--kinds", nargs="+", choices=KINDS, default=KINDS[:-1])
    add("--tests", nargs="+", default=TESTS, help="paths to give pytest")
    add("--no-scenarios", action="store_true", help="use the unit tests alone")
    add("--budget", type=float, default=60, help="CPU seconds of tests for each mutant and round")
    add("--jobs", type=int, default=os.cpu_count())
    add("--survivors", action="store_true", help="try again only those that --out lists as alive")
    add("--out", type=Path, default=Path("out/mutants.json"))
    return parser.parse_args()


def _baseline(sources: dict[str, str], paths: Sequence[str]) -> list[Test]:
    """Each test's cost, and the statements that it reaches."""
    probed = {name: with_probes(name, text) for name, text in sources.items()}
    # Printed as its mutants will be, so that no test can catch them by their layout alone.
    plain = {_COMPILED: ast.unparse(ast.parse(sources[_COMPILED]))}
    tests = []
    for number, texts in enumerate((probed, probed | plain)):
        if chosen := [path for path in paths if _round(path) == number]:
            trial = Trial(texts, chosen, {})
            os.waitpid(trial.pid, 0)
            tests += trial.finish()
    if not tests:
        sys.exit("error: pytest found no test. Run it on the same paths to see why.")
    cases: Counter[str] = Counter()
    for test in tests:
        cases[function := test["test"].partition("[")[0]] += 1
        test["case"] = cases[function]  # each further case of one function is less likely to help
        if not test["passed"]:
            print(f"Left out, as it fails with no mutant: {test['test']}")
        test["reached"] = set(test.get("reached", ()))
        test["modules"] = {place.partition(":")[0] for place in test["reached"]}
    return [test for test in tests if test["passed"]]


def _round(test: str) -> int:
    return int(not test.startswith("tests/firmware/"))


def _tests_in(
    number: int, mutant: Mutant, tests: list[Test], kills: Counter[Any], budget: float
) -> dict[str, float]:
    """That round's tests in order, with the CPU seconds that each may take."""
    place = f"{mutant.module}:{mutant.statement}"
    stem = mutant.module.removesuffix(".py")

    has_code = any(mutant.module in test["modules"] for test in tests)

    def nearby(test: Test) -> bool:
        """A test that runs no function of the firmware can only be one of its tables."""
        return mutant.module in test["modules"] or not (has_code and test["modules"])

    def may_reach(test: Test) -> bool:
        unseen = mutant.module == _COMPILED and _round(test["test"])
        return bool(place in test["reached"] or unseen or (not mutant.statement and nearby(test)))

    def cost_of_a_kill(test: Test) -> float:
        likelihood = 1 + 3 * kills[mutant.module, test["test"]] + 10 * (stem in test["test"])
        return (test["seconds"] + 0.005) * test["case"] / likelihood

    limits = {}
    for test in sorted(filter(may_reach, tests), key=cost_of_a_kill):
        if _round(test["test"]) == number and test["seconds"] <= budget:
            budget -= test["seconds"]
            limits[test["test"]] = 5 * test["seconds"] + _GRACE[number]
    return limits


def _try_in_place(
    mutants: list[Mutant], sources: dict[str, str], tests: list[Test], budget: float, jobs: int
) -> Iterator[tuple[Mutant, str | None]]:
    """The first round, with `Session.killer`'s verdicts."""
    reading, writing = os.pipe()

    def work(first: int, session: Session) -> None:
        kills: Counter[Any] = Counter()
        for index in range(first, len(mutants), jobs):
            mutant = mutants[index]
            killer = session.killer(mutant, _tests_in(0, mutant, tests, kills, budget))
            kills[mutant.module, killer] += 1
            os.write(writing, json.dumps([index, killer]).encode() + b"\n")

    files = sorted({test["test"].partition("::")[0] for test in tests if not _round(test["test"])})
    sessions = (Session(sources, functools.partial(work, first)) for first in range(jobs))
    trials = [Trial({}, files, {}, session) for session in sessions]
    os.close(writing)
    left = dict(enumerate(mutants))
    with open(reading) as pipe:
        for index, killer in map(json.loads, pipe):
            yield left.pop(index), killer
    for trial in trials:
        os.waitpid(trial.pid, 0)
        trial.finish()
    yield from ((mutant, None) for mutant in left.values())


def _try_all(
    mutants: list[Mutant], sources: dict[str, str], tests: list[Test], budget: float, jobs: int
) -> Iterator[tuple[Mutant, str]]:
    """Each mutant with the test that caught it, or with ""."""
    kills: Counter[Any] = Counter()
    waiting: list[tuple[Mutant, int]] = []  # with its next round
    for mutant, killer in _try_in_place(mutants, sources, tests, budget, jobs):
        if killer:
            yield mutant, killer
        else:
            waiting.insert(0, (mutant, int(killer is not None)))
    running = {}
    while waiting or running:
        if waiting and len(running) < jobs:
            mutant, number = waiting.pop()
            if number == len(_GRACE):
                yield mutant, ""
            elif limits := _tests_in(number, mutant, tests, kills, budget):
                files = sorted({name.partition("::")[0] for name in limits})
                changed = {mutant.module: mutant.applied_to(sources[mutant.module])}
                trial = Trial(changed, ["-x", *files], limits)
                running[trial.pid] = mutant, trial, number
            else:
                waiting.append((mutant, number + 1))
            continue
        pid, status = os.wait()
        mutant, trial, number = running.pop(pid)
        failed = [test["test"] for test in trial.finish() if not test["passed"]]
        if status:
            killer = failed[0] if failed else "on import"
            kills[mutant.module, killer] += 1
            yield mutant, killer + " (hung or crashed)" * os.WIFSIGNALED(status)
        else:
            waiting.append((mutant, number + 1))


def _summarise(mutants: list[Mutant], killers: dict[str, str], population: int) -> float:
    for group in ("module", "kind"):
        tried = Counter(getattr(mutant, group) for mutant in mutants)
        caught = Counter(getattr(mutant, group) for mutant in mutants if killers[str(mutant)])
        print(
            "", *(f"{name:24}{caught[name]:5} of {tried[name]}" for name in sorted(tried)), sep="\n"
        )
    caught = sum(bool(killers[str(mutant)]) for mutant in mutants)
    hung = sum(killers[str(mutant)].endswith("(hung or crashed)") for mutant in mutants)
    print(f"\n{hung} of those caught hung or crashed their test.")
    drawn = f", drawn from {population}" * (len(mutants) < population)
    print(f"Caught {caught} of {len(mutants)}{drawn}: {caught / len(mutants):.1%}.")
    return caught / len(mutants)


def main() -> int:
    options = _options()
    sources = {
        "/".join(path.parts[-2:]) if path.stem == "__init__" else path.name: path.read_text("utf-8")
        for path in sorted(FIRMWARE.glob("control/**/*.py"))
        if path != FIRMWARE / "control/__init__.py"
    }
    if unknown := set(options.modules) - set(sources):
        sys.exit(f"error: there is no {unknown.pop()} in {FIRMWARE}/control.")
    population = [
        mutant
        for name in options.modules or sources
        for mutant in find_mutants(name, sources[name])
        if mutant.kind in options.kinds
    ]
    count = min(options.sample or len(population), len(population))
    chosen = sorted(random.Random(options.seed).sample(range(len(population)), count))
    mutants = [population[index] for index in chosen]
    killers = json.loads(options.out.read_text()) if options.survivors else {}
    preload()
    chosen_tests = set(options.tests) - ({_SCENARIOS} if options.no_scenarios else set())
    tests = _baseline(sources, sorted(chosen_tests))
    reached = set().union(*(test["reached"] for test in tests))
    untried = [
        # A function that no test calls may still run on import.
        each if f"{each.module}:{each.statement}" in reached else replace(each, statement=0)
        for each in mutants
        if not killers.get(str(each))
    ]
    print(f"{len(untried)} mutants to try against {len(tests)} tests.")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    saved = time.monotonic()
    for mutant, killer in _try_all(untried, sources, tests, options.budget, options.jobs):
        killers[str(mutant)] = killer
        if not killer:
            print(f"survived {mutant}", flush=True)
        if time.monotonic() > saved + 10:
            options.out.write_text(json.dumps(killers, indent=1))
            saved = time.monotonic()
    options.out.write_text(json.dumps(killers, indent=1))
    return int(_summarise(mutants, killers, len(population)) < TARGET)


sys.exit(main())

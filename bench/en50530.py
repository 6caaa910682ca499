"""Static and dynamic MPPT efficiency on the profiles of EN 50530, with the cells at 25 °C.

The profiles are from secondary sources, with irradiance for the share of rated power, so this is
no certified test. It runs at the slow rate with the sensors' usual errors, into a load that takes
all that is offered. The baseline is textbook P&O, with steps of 0.3 V.
"""

from bench._tracking import METHODS, heading, row
from duoboost_hil.running import standard_set
from duoboost_hil.targets import open_target
from duoboost_host.reports.scorecard import Scorecard

TARGETS = {"static": 0.998, "dynamic": 0.995}


def main() -> bool:
    cases = [case for case in standard_set.cases() if case.part in TARGETS]
    with open_target("python") as target:
        scores = {
            method: [standard_set.score(case, target, {"tracking": method}) for case in cases]
            for method in METHODS
        }
    card, verdicts = Scorecard(cases, scores), []
    for title, places in card.places().items():
        heading(title, *METHODS, "target")
        for place in places:
            row(cases[place].label, *card.shares(place).values())
        means, least = card.rows()[title], TARGETS[cases[places[0]].part]
        verdicts.append(
            row("weighted mean", *means.values(), least, met=means["adaptive"] >= least)
        )
    return all(verdicts)

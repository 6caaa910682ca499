"""The scorecard of MPPTs on the standard set, and its page."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

from duoboost_hil.running.standard_set import Case, Score
from duoboost_host.reports import page

_METHOD = (
    "A score is the energy taken over the energy available, on the simulated prototype with its "
    "imperfect sensors, charging a battery that takes all of it. The static score has the European "
    "weights, and the others are plain means. No rotor can follow every gust, so 100% is out of "
    "reach in wind. On a source that a tracker leaves out, the built-in one runs and is scored."
)


def percent(share: float) -> str:
    return "failed" if math.isnan(share) else f"{max(share, 0):.2%}"


@dataclass(frozen=True)
class Scorecard:
    cases: Sequence[Case]
    scores: Mapping[str, Sequence[Score]]  # by tracker, with one for each case

    def places(self) -> dict[str, list[int]]:
        """Of each row's cases."""
        rows = [case.row for case in self.cases]
        return {row: [k for k, each in enumerate(rows) if each == row] for row in rows}

    def shares(self, place: int) -> dict[str, float]:
        return {name: scores[place].share for name, scores in self.scores.items()}

    def rows(self) -> dict[str, dict[str, float]]:
        return {
            row: {
                name: fmean([scores[k].share for k in own], [self.cases[k].weight for k in own])
                for name, scores in self.scores.items()
            }
            for row, own in self.places().items()
        }

    def failures(self) -> list[str]:
        """The first of each tracker."""
        found = []
        for scores in self.scores.values():
            pairs = zip(self.cases, scores, strict=True)
            found += [f"{x.failure} (in {c.row}, {c.label})" for c, x in pairs if x.failure][:1]
        return found


def _power(card: Scorecard, place: int) -> page.Html:
    curves = {name: scores[place].curves for name, scores in card.scores.items()}
    time, _, available = curves["built-in"]
    data = [
        {"x": x[0], "y": x[1], "name": page.plot_text(name), "line": {"width": 1.3}}
        for name, x in curves.items()
    ]
    dotted = {"color": "#1c2630", "dash": "dot", "width": 1}
    data.append({"x": time, "y": available, "name": "available", "line": dotted})
    layout = {
        "title": {"text": f"Where they differ most: {card.cases[place].label}"},
        "xaxis": {"title": {"text": "Time (s)"}},
        "yaxis": {"title": {"text": "Power (W)"}},
    }
    return page.figure({"data": data, "layout": layout}, height=320)


def _section(card: Scorecard, places: Sequence[int]) -> Iterator[page.Html]:
    rows = [(card.cases[k].label, *map(percent, card.shares(k).values())) for k in places]
    yield page.table(("Case", *card.scores), rows)
    for name, scores in card.scores.items():
        if faults := sorted({fault for k in places for fault in scores[k].faults}):
            yield page.note(f"Faults raised with {name}: {', '.join(faults)}.")

    def spread(place: int) -> float:
        shares = [share for share in card.shares(place).values() if not math.isnan(share)]
        return max(shares) - min(shares)

    yield _power(card, max(places, key=spread))


def write_scorecard(path: Path, card: Scorecard, target: str) -> Path:
    rows = [
        (page.link(row, f"#row-{number}"), *map(percent, shares.values()))
        for number, (row, shares) in enumerate(card.rows().items())
    ]
    parts = [
        page.table(("Test", *card.scores), rows),
        *(page.paragraph(page.badge("failed", "bad"), " ", line) for line in card.failures()),
        page.note(_METHOD, f" The firmware ran on target {target}."),
    ]
    for number, (row, places) in enumerate(card.places().items()):
        parts += [page.heading(row, anchor=f"row-{number}"), *_section(card, places)]
    page.write_page(path, "duoboost MPPT scorecard", parts)
    return path

"""The results page. It is also the store: a benchmark's figures stay until it is run again."""

import datetime
import re

from bench import _tree
from bench._catalogue import ROOT, benchmarks
from bench._processes import Outcome
from duoboost_io.whole_file import write_whole

PAGE = ROOT / "docs/reference/results.md"
_FIGURES = re.compile(r"^<!-- figures: (\w+) -->\n(.*?)\n<!-- end -->$", re.DOTALL | re.MULTILINE)
_OPENING = """\
# Results

**No board has been measured.** Each section says where its figures come from: simulation, ngspice
or the emulator. Figures that name no plant are the prototype's. `SHORT` marks a missed target.

The benchmarks write this page, so do not edit it. `make bench ONLY=NAME` renews one section.
[Running the benchmarks](../contributing/benchmarks.md) has the rest."""
_PARTS = {
    False: "## The default set\n\nFrom `make bench`, which takes minutes.",
    True: "## The long set\n\nFrom `make bench-long`, which takes hours.",
}


def _figures(outcome: Outcome) -> str:
    verdict = (
        "Every target was met" if outcome.met else "**A figure is short, or was not measured**"
    )
    return (
        f"```text\n{outcome.printed}\n```\n\n{verdict}. Run at {_tree.commit()} on "
        f"{datetime.date.today()}, in {outcome.seconds:.0f} s ({_tree.computer()})."
    )


def write(*outcomes: Outcome) -> None:
    """Put these on the page, and bring its list of benchmarks and their methods up to date."""
    figures = dict(_FIGURES.findall(PAGE.read_text("utf-8") if PAGE.exists() else ""))
    figures |= {each.benchmark.name: _figures(each) for each in outcomes}
    found, paragraphs = benchmarks(), [_OPENING]
    for long, heading in _PARTS.items():
        paragraphs.append(heading)
        for each in (each for each in found if each.long == long):
            shown = figures.get(each.name, "Not measured yet.")
            paragraphs += [f"### {each.name}", each.method, f"From {each.origin}:"]
            paragraphs.append(f"<!-- figures: {each.name} -->\n{shown}\n<!-- end -->")
    write_whole(PAGE, "\n\n".join(paragraphs) + "\n")

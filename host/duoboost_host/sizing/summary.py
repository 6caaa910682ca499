"""A sweep in the terminal."""

from duoboost_host.reports.terminal import printable
from duoboost_host.sizing.outcome import LABELS, Outcome, described


def print_summary(outcome: Outcome, top: int) -> None:
    columns, rows = outcome.columns(), outcome.rows(top)
    names = [LABELS[name][0].removesuffix(" cost").partition(" ")[0] for name in columns]
    table = [names, [outcome.unit(name) for name in columns], *rows]
    widths = [max(map(len, cells)) for cells in zip(*table, strict=True)]
    print(outcome.requirements(), end="\n\n")
    for row in table:
        print(" ".join(cell.rjust(width + 1) for cell, width in zip(row, widths, strict=True))[1:])
    if any(row[0].endswith("*") for row in rows):
        print("* misses a requirement")
    print(f"\nChosen:  {described(outcome.design)}")
    print("Time:    " + ", ".join(f"{k.lower()} {v:.0%}" for k, v in outcome.modes().items()))
    if outcome.fit:
        print(f"Network: {outcome.network_error()} In {outcome.folder / 'network.json'}")
    print(f"Report:  {outcome.folder / 'report.html'}")
    if outcome.exported:
        print(f"Test it: duoboost hil run {outcome.folder / 'design' / 'scenario.toml'}")
    for note in outcome.notes:
        print(f"note: {printable(note)}")

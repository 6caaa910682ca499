"""A sweep in the terminal."""

from duoboost_host.reports.terminal import printable
from duoboost_host.sizing import wording
from duoboost_host.sizing.outcome import Outcome


def _print_table(table: wording.Table, words: tuple[int, ...] = ()) -> None:
    """The columns of `words` are set flush left."""
    names = [name.removesuffix(" cost") for name in table.names]
    lines = [names, table.units, *table.rows]
    widths = [max(map(len, cells)) for cells in zip(*lines, strict=True)]
    for line in lines:
        cells = (
            cell.ljust(width) if column in words else cell.rjust(width)
            for column, (cell, width) in enumerate(zip(line, widths, strict=True))
        )
        print("  ".join(cells).rstrip())
    if any(cell.endswith("*") for row in table.rows for cell in row):
        print("* misses a requirement")
    print()


def print_summary(outcome: Outcome, top: int) -> None:
    print(outcome.requirements(), end="\n\n")
    _print_table(wording.ranking(outcome, top))
    if len(outcome.kinds) > 1:
        _print_table(wording.compared(outcome, "Best of each kind", outcome.kinds), (0,))
    if outcome.sweep.design()["meets"]:
        _print_table(wording.bill(outcome), (0, 2))
        print(f"Chosen:  {wording.plant(outcome)}")
        print(f"Costs:   {wording.cost(outcome)}")
        print(f"Gives:   {wording.output(outcome)}")
        print(f"Poorer:  {wording.in_a_poor_year(outcome)}")
    else:
        print(f"Nearest: {wording.plant(outcome)}")
    print("Time:    " + ", ".join(f"{k.lower()} {v:.0%}" for k, v in outcome.modes().items()))
    if outcome.fit:
        print(f"Network: {outcome.network_error()} In {outcome.folder / 'network.json'}")
    print(f"Report:  {outcome.folder / 'report.html'}")
    if outcome.exported:
        print(f"Test it: duoboost hil run {outcome.folder / 'design' / 'scenario.toml'}")
    for note in outcome.notes:
        print(f"note: {printable(note)}")

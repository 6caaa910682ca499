"""The report of HIL runs, and of two sets of runs compared. Both are made from saved results."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from duoboost_hil.results.junit import write_junit
from duoboost_hil.results.result import RESULT_FILE, TRACE_FILE, load_curves, load_document
from duoboost_host.reports import page
from duoboost_host.reports.headlines import checks_passed, exceeded, headlines, length, qualified
from duoboost_host.reports.ratings import stress_table
from duoboost_host.reports.signal_plots import Plotted, signal_figure
from duoboost_io.errors import UserError

_TONES: dict[str, Literal["good", "bad"]] = {"passed": "good", "failed": "bad", "error": "bad"}
_READING = (
    "Every value is the simulated plant's own, not a sensor's. Checks see every tick; the plots "
    "keep the lowest and highest tick of each short span. Dashed lines are limits and ratings, a "
    "cross is a failed check, and dotted lines are faults: amber when injected, red when the "
    "firmware raised one. A triangle is a brief spike that runs off the plot; Autoscale shows it "
    "whole. Drag to zoom, and double-click to go back."
)


def status_badge(status: str, beyond: Sequence[str] = ()) -> page.Html:
    """`beyond` are the ratings exceeded, beside which a pass is never green."""
    if beyond and status == "passed":
        return page.badge(qualified(status, beyond), "warning")
    return page.badge(qualified(status.replace("_", " "), beyond), _TONES.get(status, "warning"))


def tally(verdicts: Iterable[tuple[str, Sequence[str]]]) -> str:
    """Each verdict is a status, and the ratings exceeded."""
    verdicts = list(verdicts)
    counts = Counter(status for status, _ in verdicts)
    words = {"passed": "passed", "failed": "failed", "error": "could not be judged"}
    if warned := sum(status == "passed" and bool(beyond) for status, beyond in verdicts):
        words["passed"] += f" ({warned} with ratings exceeded)"
    return ", ".join(f"{counts[status]} {word}" for status, word in words.items() if counts[status])


def run_verdict(run: Mapping[str, Any]) -> tuple[str, list[str]]:
    return run["status"], exceeded(run)


def _provenance(run: Mapping[str, Any]) -> str:
    what = f"Firmware {run['firmware']} on target" if run["firmware"] != "none" else "Controller"
    tracker = f" with {run['tracker']}" if run.get("tracker") else ""
    return (
        f"{what} {run['target']}{tracker}, seed {run['seed']}; "
        f"{length(run)}; {run['ticks']:,} ticks in {run['wall_time']:.1f} s."
    )


def _settings(run: Mapping[str, Any]) -> str:
    changed = ", ".join(f"{name} = {value}" for name, value in run["settings"].items())
    return f"Settings: {changed}." if changed else "Settings as its preset has them."


def run_section(folder: Path, anchor: str) -> Iterator[page.Html]:
    """`folder` lies beside the page."""
    run = load_document(folder)
    yield page.heading(run["name"], " ", status_badge(*run_verdict(run)), anchor=anchor)
    yield page.paragraph(run["description"])
    if run["stopped"]:
        yield page.paragraph(page.badge("stopped early", "bad"), " ", run["stopped"])
    for notice in run.get("notices", ()):  # older results lack them
        yield page.paragraph(page.badge("notice", "warning"), " ", notice)
    yield page.tiles(headlines(run))
    rows = [(status_badge(c["status"]), c["name"], c["message"]) for c in run["checks"]]
    tone = "bad" if run.get("ratings") == "enforce" else "warning"
    rows += [(page.badge("exceeded", tone), "a part's rating", line) for line in exceeded(run)]
    yield page.table(("Verdict", "Check", "Measured"), rows)
    yield from stress_table(run)
    trace = page.link(TRACE_FILE, f"{quote(folder.name, errors='surrogateescape')}/{TRACE_FILE}")
    yield page.note(_provenance(run), " ", _settings(run), " ", trace)
    if run["ticks"]:
        yield page.figure(signal_figure([Plotted("", run, load_curves(folder))]))


def saved_runs(folder: Path) -> list[Path]:
    """The results under an output folder, or the one result that it holds itself."""
    if (folder / RESULT_FILE).is_file():
        return [folder]
    if found := sorted(path.parent for path in folder.glob(f"*/{RESULT_FILE}")):
        return found
    raise UserError(f"{folder} holds no results. Give the --out folder of a `hil run`.")


def write_report(out: Path, folders: Sequence[Path]) -> Path:
    """Write report.html and junit.xml for these results under `out`. Returns the report's path."""
    runs = [load_document(folder) for folder in folders]
    write_junit(out / "junit.xml", runs)
    rows = [
        (
            status_badge(*run_verdict(run)),
            page.link(run["name"], f"#run-{number}"),
            checks_passed(run),
            [*run["failures"], *exceeded(run), headlines(run).get("Bus band", "")][0],
        )
        for number, run in enumerate(runs)
    ]
    parts = [
        page.paragraph(tally(map(run_verdict, runs)), "."),
        page.table(("Verdict", "Scenario", "Checks passed", "First problem, or bus band"), rows),
        page.note(_READING),
        *(part for n, folder in enumerate(folders) for part in run_section(folder, f"run-{n}")),
    ]
    page.write_page(out / "report.html", "duoboost HIL report", parts)
    return out / "report.html"


def _side_by_side(first: Mapping[str, Any], second: Mapping[str, Any]) -> Iterator[list[Any]]:
    for label in headlines(first) | headlines(second):
        yield [label, *(headlines(run).get(label, "") for run in (first, second))]
    if exceeded(first) or exceeded(second):
        lists = ("".join(map(page.paragraph, exceeded(run))) for run in (first, second))
        yield ["Ratings exceeded", *map(page.Html, lists)]
    cells: dict[tuple[str, int], list[Any]] = {}
    for side, run in enumerate((first, second)):
        repeats: Counter[str] = Counter()
        for check in run["checks"]:
            repeats[name := check["name"]] += 1
            cell = page.paragraph(status_badge(check["status"]), " ", check["message"])
            cells.setdefault((name, repeats[name]), ["", ""])[side] = cell
    yield from ([name, *pair] for (name, _), pair in cells.items())


def write_comparison(
    path: Path, first: Path, second: Path, preface: Sequence[page.Html] = ()
) -> list[dict[str, Any]]:
    """Pairs the runs by name, or a lone run with a lone run. Returns each pair's statuses."""
    ones, others = ({run.name: run for run in saved_runs(side)} for side in (first, second))
    pairs = [(ones[name], others[name]) for name in ones if name in others]
    alone = sorted(ones.keys() ^ others.keys())
    if len(ones) == len(others) == 1:
        pairs, alone = [(*ones.values(), *others.values())], []
    if not pairs:
        raise UserError(f"{first} and {second} share no scenario. Run the same ones into both.")
    summary, sections = [], []
    for number, pair in enumerate(pairs):
        runs = [
            Plotted(label, load_document(folder), load_curves(folder))
            for label, folder in zip("AB", pair, strict=True)
        ]
        a, b = (each.run for each in runs)
        name = " and ".join(dict.fromkeys((a["name"], b["name"])))
        beyond = {"first_exceeded": exceeded(a), "second_exceeded": exceeded(b)}
        summary.append({"name": name, "first": a["status"], "second": b["status"], **beyond})
        sections += [
            page.heading(name, anchor=f"run-{number}"),
            page.table(("", "A", "B"), _side_by_side(a, b)),
            *(page.note(f"{r.label}: {_provenance(r.run)} {_settings(r.run)}") for r in runs),
            page.figure(signal_figure(runs)),
        ]
    rows = [
        (
            page.link(row["name"], f"#run-{n}"),
            status_badge(row["first"], row["first_exceeded"]),
            status_badge(row["second"], row["second_exceeded"]),
        )
        for n, row in enumerate(summary)
    ]
    parts = [
        page.paragraph(f"A is {first}; B is {second}."),
        *preface,
        page.table(("Scenario", "A", "B"), rows),
    ]
    parts += [page.paragraph(f"In only one of them: {', '.join(alone)}.")] * bool(alone)
    page.write_page(path, "duoboost HIL comparison", [*parts, page.note(_READING), *sections])
    return summary

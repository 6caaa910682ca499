"""junit.xml: a test suite for each scenario, and a test case for each check and the ratings."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from duoboost_io.whole_file import open_whole

_OUTCOMES = {"failed": "failure", "error": "error"}
_OUTCOMES |= dict.fromkeys(("unfinished", "warned", "not_applicable"), "skipped")
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _add(parent: ElementTree.Element, tag: str, **attributes: object) -> ElementTree.Element:
    texts = {key: _NOT_IN_XML.sub("\ufffd", str(value)) for key, value in attributes.items()}
    return ElementTree.SubElement(parent, tag, texts)


def _count(element: ElementTree.Element) -> None:
    tags = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}
    for attribute, tag in tags.items():
        element.set(attribute, str(len(element.findall(f".//{tag}"))))


def _ratings_case(run: Mapping[str, Any]) -> dict[str, str]:
    """JUnit has no warnings, so one is written as skipped: not a failure, and not a pass."""
    status, lines = "passed", run["exceeded"]
    if lines and run["ratings"] == "enforce":
        status = "failed"
    elif lines:
        status, lines = "warned", ['Ratings exceeded; no failure, as ratings = "warn".', *lines]
    elif run["stopped"]:
        status, lines = "unfinished", ["the run stopped early"]
    return {
        "name": "parts stay within their ratings",
        "status": status,
        "message": "\n".join(lines),
    }


def write_junit(path: Path, runs: Iterable[Mapping[str, Any]]) -> None:
    """`runs` are the documents of `result.document`."""
    root = ElementTree.Element("testsuites", name="duoboost")
    for run in runs:
        suite = _add(root, "testsuite", name=run["name"], time=f"{run['wall_time']:.3f}")
        properties = _add(suite, "properties")
        for name in ("target", "firmware", "rate", "seed"):
            _add(properties, "property", name=name, value=run[name])
        if run.get("circuit"):
            _add(properties, "property", name="circuit", value="ngspice")
        stop = {"name": "runs to the end", "status": run["status"], "message": run["stopped"]}
        ratings = [_ratings_case(run)] if "ratings" in run else []  # older results lack them
        for check in run["checks"] + ratings + [stop] * bool(run["stopped"]):
            case = _add(suite, "testcase", classname=run["name"], name=check["name"])
            if check["status"] in _OUTCOMES:
                outcome = _add(case, _OUTCOMES[check["status"]], message=check["message"])
                outcome.text = outcome.get("message")
        _count(suite)
    _count(root)
    ElementTree.indent(root)
    with open_whole(path) as file:
        ElementTree.ElementTree(root).write(file.buffer, encoding="utf-8", xml_declaration=True)

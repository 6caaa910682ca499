"""A board's settings and its record, as the page shows them."""

import base64
import contextlib
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from duoboost import settings
from duoboost.settings.setting import Setting
from duoboost_hil.client import record
from duoboost_hil.client.link import Refused
from duoboost_hil.client.remote import Remote
from duoboost_hil.client.setting_values import Value, natural, to_firmware
from duoboost_hil.client.settings_file import read_settings
from duoboost_host.monitoring import history
from duoboost_io.errors import UserError

MOST_FILE_BYTES = 65_536


def _followed(values: Mapping[str, Value]) -> dict[str, int]:
    """The defaults of the levels that follow this plant's bus and battery."""
    with contextlib.suppress(UserError):  # a newer firmware's value
        known = to_firmware({name: x for name, x in values.items() if name in settings.BY_NAME})
        followed = settings.follow(settings.defaults() | known, ())
        return {name: followed[name] for name in settings.FOLLOWERS}
    return {}


def settings_table(
    rows: Sequence[Setting], values: Mapping[str, Value], chosen: Sequence[str]
) -> list[dict[str, Any]]:
    """From the board's own description, so it has whatever that firmware has."""
    followed = _followed(values)
    return [
        {
            **{key: getattr(row, key) for key in ("name", "unit", "meaning", "choices")},
            **{key: getattr(row, key) / 1000 for key in ("low", "high", "step")},
            "value": values[row.name],
            "default": natural(row, followed.get(row.name) or row.default),
            "chosen": row.name in chosen,
        }
        for row in rows
    ]


def read_upload(name: str, content: str) -> dict[str, Value]:
    """A settings file in base 64, through the same reader as `config import`."""
    try:
        data = base64.b64decode(content, validate=True)
    except ValueError:
        raise UserError("the file was damaged on its way. Choose it again.") from None
    if len(data) > MOST_FILE_BYTES:
        raise UserError(f"{name} is over {MOST_FILE_BYTES // 1024} KiB. Choose a settings file.")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(data)
        try:
            return read_settings(path)
        except UserError as error:
            raise UserError(str(error).replace(str(path), name)) from None


def _days(remote: Remote) -> dict[str, Any]:
    try:
        totals = record.read_totals(remote.link)
    except Refused as refusal:
        return {"days": [], "note": str(refusal)}
    days = [*record.read_days(remote.link, totals.today.number), totals.today]
    return {
        "days": [history.as_dict(day) for day in days],
        "headings": history.HEADINGS,
        "cells": [history.cells(day) for day in reversed(days)],
        "lifetime": dict(
            zip(history.HEADINGS[2:], history.sum_cells(totals.lifetime), strict=False)
        ),
        "note": history.ESTIMATED * bool(totals.lifetime.estimated_litres),
        "csv": history.format_csv(days),
    }


def read_record(remote: Remote) -> dict[str, Any]:
    log = [
        {"name": entry.name, "advice": entry.advice, "details": list(history.fault_details(entry))}
        for entry in reversed(remote.fault_log())
    ]
    return _days(remote) | {"faults": log, "tracker": remote.tracker_failure()}

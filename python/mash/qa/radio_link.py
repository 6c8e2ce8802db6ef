# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows an rx_mash.py in a lab by its stats.jsonl."""

import apps_support
from radio_support import PATIENCE, wait_until


def records(lab, kind):
    stats = lab.folder / "stats.jsonl"
    return apps_support.records(stats, kind) if stats.exists() else []


def await_status(lab, field, *processes):
    wait_until(lambda: any(record[field] for record in records(lab, "status")), *processes)


def summary_after_stopping(lab, receiver):
    await_status(lab, "ended", receiver)
    receiver.terminate()
    assert receiver.wait(PATIENCE) == 0, receiver.log.read_text()
    return records(lab, "summary")[0]

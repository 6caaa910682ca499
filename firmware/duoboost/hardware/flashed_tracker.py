"""The tracker that `duoboost flash --tracker` put on a board."""

import os

from duoboost.own_tracker import OwnTracker

# Among the firmware's modules, so that an update or a roll-back takes it along.
SOURCE = "/lib/duoboost/tracker.txt"
DISMISSED = "/tracker.hung"  # `duoboost flash` removes this


def load(reset_by_watchdog: bool) -> OwnTracker:
    """Call it with the gates off and the watchdog on. Any hang is blamed on the tracker."""
    if reset_by_watchdog:
        try:
            open(DISMISSED, "wb").close()
        except OSError:  # a full flash must not stop the converter
            pass
    if reset_by_watchdog or DISMISSED[1:] in os.listdir("/"):
        return OwnTracker("", "the watchdog reset the board, so it may loop for ever")
    with open(SOURCE) as file:
        return OwnTracker(file.read())

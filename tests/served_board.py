"""A virtual board on a pty or a socket, served by a thread."""

import contextlib
import threading

from duoboost_hil.running.virtual_board import VirtualBoard, open_pty, serve
from duoboost_hil.scenario import parse_scenario

ON_A_SUPPLY = {"bus_voltage": 200, "pv_supply": 24, "wind_supply": 0, "load_resistance": 400}


def running_board(faults=(), **inputs):
    """It has been regulating 100 W for a second."""
    table = {"duration": 10, "inputs": ON_A_SUPPLY | inputs, "fault": list(faults)}
    board = VirtualBoard(parse_scenario(table))
    board.advance(1.0)
    return board


@contextlib.contextmanager
def served(board, opening=open_pty):
    stop = threading.Event()
    with opening() as (line, port):
        thread = threading.Thread(target=serve, args=(board, line, stop.is_set))
        thread.start()
        try:
            yield port
        finally:
            stop.set()
            thread.join()

"""A board file's pins and addresses are only for the board that it names."""

import sys
from unittest import mock

import pytest

from duoboost.hardware import description
from duoboost_hil.boards.board_file import load_board
from tests.released.release import STORED

MACHINES = {
    "Raspberry Pi Pico with RP2040": "pico",
    "Raspberry Pi Pico W with RP2040": "pico-w",
    "Raspberry Pi Pico2 with RP2350": "pico2",
    "Raspberry Pi Pico2 with RP2350-RISCV": None,
    "Raspberry Pi Pico 2 W with RP2350": None,
    "Generic ESP32 module with ESP32": "esp32",
    "Generic ESP32 module with SPIRAM with ESP32": "esp32",
    "Generic ESP32S3 module with ESP32S3": "esp32-s3",
    "Generic ESP32S3 module with ESP32-S3": "esp32-s3",
    "": None,
}


def fitting(board):
    return [machine for machine in MACHINES if not description.misfit(board, machine)]


@pytest.mark.parametrize("name", ["pico", "pico-w", "pico2", "esp32", "esp32-s3"])
def test_a_shipped_board_fits_its_own_machine_alone(name):
    assert fitting(load_board(name).description()) == [m for m in MACHINES if MACHINES[m] == name]


def test_a_released_description_fits_any_board_with_its_chip():
    assert fitting(description.read(str(STORED / "flash/board.json"))) == list(MACHINES)[:2]


def test_the_firmware_refuses_another_chip_before_it_touches_a_pin(monkeypatch):
    machine = mock.Mock()
    monkeypatch.setattr(description, "read", load_board("pico").description)
    monkeypatch.setattr(sys.implementation, "_machine", list(MACHINES)[2], raising=False)
    with mock.patch.dict(sys.modules, machine=machine, micropython=mock.Mock()):
        for name in ("startup", "pins"):
            sys.modules.pop(f"duoboost.hardware.{name}", None)
        import duoboost.hardware.startup as startup

        with pytest.raises(ValueError, match=r"RP2350.*is for the rp2040.*--board"):
            startup.run()
    assert machine.mock_calls == []

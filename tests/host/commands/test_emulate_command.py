"""What `duoboost board emulate` refuses. tests/emulator/test_rehearsing.py runs it."""

from tests.command_line import refusal


def test_another_chip_is_refused(capsys):
    assert "Use --board pico" in refusal(capsys, "board", "emulate", "--board", "esp32")


def test_a_missing_emulator_names_the_command_that_fetches_it(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("DUOBOOST_CACHE", str(tmp_path))
    assert "make emulator" in refusal(capsys, "board", "emulate")

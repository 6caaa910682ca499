"""`duoboost flash` against MicroPython's unix port, which runs the .mpy files that it is sent."""

import json
import os
import struct
from pathlib import Path
from types import SimpleNamespace

import pytest
from serial.tools import list_ports

from duoboost_hil.scenario.commissioning import board_settings
from duoboost_host.flashing import compiler, uf2
from duoboost_io.errors import UserError
from duoboost_sim.spec import preset
from tests.command_line import duoboost, refusal
from tests.host.flashing.mock_boards import changes, firmware_in, report

RP2040, RP2350 = 0xE48BFF56, 0xE48BFF59


def image(family=RP2040, blocks=3):
    header = (0x0A324655, 0x9E5D5157, 0x2000)
    return b"".join(
        struct.pack("<8I476xI", *header, 0x10000000 + 256 * n, 256, n, blocks, family, 0x0AB16F30)
        for n in range(blocks)
    )


def test_a_board_is_installed_then_updated_with_nothing_lost(
    capsys, plug_in, flash, port, tmp_path
):
    root = plug_in(heap_full=True)
    (root / "main.py").write_text("print('mine')\n")
    (tmp_path / "gains.toml").write_text("[settings]\nkp = 12\nbus_voltage_full_scale = 349\n")

    first = report(capsys, *flash, "--settings", tmp_path / "gains.toml")
    usable = [path for path in compiler.sources() if path.parent.name != "rp2040"]  # not on x64
    assert len(list(root.glob("lib/**/*.mpy"))) == len(usable) + 2  # the numbers and sentences
    assert (root / "main.py").read_bytes() == compiler.START_UP.read_bytes()
    assert (root / first["old_main"]).read_text() == "print('mine')\n"
    assert json.loads((root / "board.json").read_text())["gates"] == {"pv": 2, "wind": 4}

    # A source file would be imported in place of its .mpy.
    (root / "lib/duoboost/link/frames.py").write_text("raise SystemExit")
    (root / "lib/duoboost/control/safety/faults.mpy").write_bytes(b"damaged")
    (root / "lib/other.py").write_text("")
    second = report(capsys, *flash)
    assert (second["files_written"], second["files_removed"], second["old_main"]) == (1, 1, "")
    assert second["settings_overriding_board"] == ["bus_voltage_full_scale"]
    assert (root / "lib/other.py").exists()
    assert report(capsys, "config", "get", "kp", "--port", port.name) == {"kp": 12}

    (tmp_path / "gains.toml").write_text("[settings]\nbus_setpoint = 229\n")
    said = refusal(capsys, *flash, "--settings", tmp_path / "gains.toml")
    assert "installed with its old settings" in said
    assert "bus_trip" in said


def test_a_preset_s_settings_are_stored_by_name_and_the_board_file_s_stand(capsys, plug_in, port):
    plug_in(machine="Generic ESP32 module with ESP32")
    flash = ("flash", "--board", "esp32", "--port", port.name)
    assert report(capsys, *flash, "--settings", "reference")["settings_overriding_board"] == []
    running = report(capsys, "config", "get", "--port", port.name)
    assert board_settings(preset("reference")).items() <= running.items()


def test_an_esp32_that_shows_no_guards_is_warned_of_at_each_flash(capsys, plug_in, port):
    plug_in(machine="Generic ESP32 module with ESP32")
    for _ in range(2):
        run = duoboost(capsys, "flash", "--board", "esp32", "--port", port.name, "--json")
        assert "no gate guards" in run.stderr and json.loads(run.stdout)["board"] == "esp32"


@pytest.mark.parametrize(("minor", "ram"), [(27, 113_840), (28, 4 << 20)])
def test_an_esp32_is_warned_of_an_old_micropython_or_external_ram(
    capsys, plug_in, port, minor, ram
):
    plug_in(machine="Generic ESP32 module with ESP32", version=[1, minor, 0], ram=[240, ram])
    said = duoboost(capsys, "flash", "--board", "esp32", "--port", port.name).stderr
    assert ("1.28 or later" in said, "external RAM" in said) == (minor == 27, minor == 28)


def test_a_pico_2_s_running_watchdog_is_stopped(capsys, plug_in, port, planted):
    plug_in(machine="Raspberry Pi Pico2 with RP2350")
    flash = ("flash", "--board", "pico2", "--port", port.name)
    report(capsys, *flash)
    planted["duoboost/extra.mpy"] = b"new"
    assert report(capsys, *flash)["files_written"] == 1


def test_no_empty_folder_is_left_to_hide_a_module_of_the_firmware(capsys, plug_in, flash):
    library = plug_in() / "lib"
    for folder in ("duoboost/controller/inner", "duoboost/link/device", "mine"):
        (library / folder).mkdir(parents=True)
    (library / "duoboost/controller/inner/stale.mpy").write_bytes(b"")

    assert report(capsys, *flash)["files_removed"] == 1
    empty = [path for path in library.rglob("*") if path.is_dir() and not any(path.iterdir())]
    assert empty == [library / "mine"]


@pytest.mark.lengthy
def test_an_interrupted_copy_starts_nothing_and_can_be_finished(capsys, plug_in, flash, tmp_path):
    journal = tmp_path / "journal"
    root = plug_in(hang_at="device.mpy", journal=journal)
    assert "stopped answering" in refusal(capsys, *flash, "--patience", 2)
    assert not firmware_in(root)
    copied = {change[1] for change in changes(journal) if change[0] == "append"}
    report(capsys, *flash)
    assert copied
    assert not copied & {change[1] for change in changes(journal)}


def test_a_file_that_arrives_damaged_is_named_and_never_run(capsys, plug_in, flash):
    root = plug_in(corrupt="capture.mpy")
    assert "capture.mpy differs" in refusal(capsys, *flash)
    assert not firmware_in(root)


@pytest.mark.parametrize(
    ("board", "cause"),
    [
        ({"version": [1, 25, 0]}, "needs 1.26"),
        ({"machine": "Raspberry Pi Pico2 with RP2350"}, "is for the rp2040"),
        ({"machine": "Generic ESP32 module with ESP32"}, "is for the rp2040"),
    ],
)
def test_an_unsuitable_board_is_left_untouched(capsys, plug_in, flash, board, cause):
    root = plug_in(**board)
    assert cause in refusal(capsys, *flash)
    assert not list(root.iterdir())


def test_bad_files_are_refused_before_the_board_is_stopped(capsys, flash, port, tmp_path):
    (tmp_path / "bad.toml").write_text("[settings]\nkpp = 1\n")
    assert "'kp'" in refusal(capsys, *flash, "--settings", tmp_path / "bad.toml")
    assert "Did you mean 'reference'" in refusal(capsys, *flash, "--settings", "refrence")
    assert "not a UF2" in refusal(capsys, *flash, "--image", tmp_path / "bad.toml")
    os.set_blocking(port.far, False)
    with pytest.raises(BlockingIOError):
        os.read(port.far, 1)


def test_a_silent_or_missing_port_says_so(capsys, flash, tmp_path):
    assert "answers as MicroPython" in refusal(capsys, *flash, "--patience", 0.3)
    assert "no such port" in refusal(capsys, *flash[:-1], tmp_path / "ttyACM9")
    assert "no board is attached" in refusal(capsys, *flash[:-2])


def test_a_board_in_boot_mode_asks_for_an_image(capsys, tmp_path):
    (tmp_path / "drive/INFO_UF2.TXT").write_text("UF2 Bootloader v3.0\nBoard-ID: RPI-RP2\n")
    assert "--image" in refusal(capsys, "flash", "--board", "pico")


def test_a_new_pico_gets_micropython_then_the_firmware(
    capsys, plug_in, port, tmp_path, monkeypatch
):
    root, written = plug_in(), tmp_path / "drive/micropython.uf2"
    (tmp_path / "drive/INFO_UF2.TXT").write_text("Board-ID: RPI-RP2\n")
    (tmp_path / "pico.uf2").write_bytes(image())
    usb = SimpleNamespace(device=port.name, vid=0x2E8A, pid=5, serial_number="E661")
    monkeypatch.setattr(list_ports, "comports", lambda: [usb] if written.exists() else [])

    flashed = report(capsys, "flash", "--board", "pico", "--image", tmp_path / "pico.uf2")
    assert written.read_bytes() == image()
    assert flashed["port"] == port.name
    assert (root / "main.py").exists()


def test_a_running_pico_is_sent_into_boot_mode_for_an_image(capsys, plug_in, flash, tmp_path):
    plug_in()
    (tmp_path / "pico.uf2").write_bytes(image())
    report(capsys, *flash, "--image", tmp_path / "pico.uf2")
    assert (tmp_path / "drive/micropython.uf2").read_bytes() == image()


def test_an_image_goes_to_no_other_folder(capsys, flash, tmp_path):
    (tmp_path / "pico.uf2").write_bytes(image())
    said = refusal(capsys, *flash, "--image", tmp_path / "pico.uf2", "--drive", tmp_path)
    assert "not a boot drive" in said


def test_an_image_goes_to_no_other_chips_drive(capsys, tmp_path):
    (tmp_path / "drive/INFO_UF2.TXT").write_text("Model: Raspberry Pi RP2350\nBoard-ID: RP2350\n")
    (tmp_path / "pico.uf2").write_bytes(image())
    assert "--image" in refusal(capsys, "flash", "--board", "pico2")
    said = refusal(capsys, "flash", "--board", "pico", "--image", tmp_path / "pico.uf2")
    assert "has no rp2040" in said and not (tmp_path / "drive/micropython.uf2").exists()


def test_an_rp2350_image_may_begin_with_a_block_for_any_chip(tmp_path):
    (tmp_path / "image.uf2").write_bytes(content := image(0xE48BFF57)[:512] + image(RP2350))
    assert uf2.read_image(tmp_path / "image.uf2", "rp2350") == content


def test_a_pico_w_is_not_flashed_as_a_pico(capsys, plug_in, flash):
    root = plug_in(machine="Raspberry Pi Pico W with RP2040")
    assert "Pico W" in refusal(capsys, *flash)
    assert not list(root.iterdir())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"<!DOCTYPE html>", "not a UF2"),
        (b"", "not a UF2"),
        (image()[:-100], "cut short"),
        (image()[:-512], "2 of 3 blocks"),
        (image()[:-512] + bytes(512), "damaged"),
        (image(RP2350), "built for rp2350"),
    ],
    ids=range(6),
)
def test_a_bad_image_is_refused_with_its_cause(tmp_path, content, cause):
    (tmp_path / "image.uf2").write_bytes(content)
    with pytest.raises(UserError, match=cause):
        uf2.read_image(tmp_path / "image.uf2", "rp2040")


def test_a_drive_with_a_space_in_its_path_is_found():
    table = "/dev/sda1 / ext4 rw 0 0\n/dev/sdb1 /media/a\\040b/RPI-RP2 vfat rw 0 0\n"
    assert uf2.fat_mounts(table) == [Path("/media/a b/RPI-RP2")]

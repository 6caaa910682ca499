"""The C responder: on an ATmega328 in simavr as the example sketch, and built for this computer."""

import contextlib
import os
import random
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from duoboost.link import frames, messages
from duoboost_hil import load_scenario, open_target, parse_scenario, run_scenario, simulate
from duoboost_hil.client.pseudo_terminal import open_pty
from duoboost_hil.targets.controller_file import KIT
from duoboost_io.errors import UserError
from tests.hil_command import hil
from tools.write_header import header

EXAMPLES = Path(__file__).parents[3] / "examples"
CONTROLLER = EXAMPLES / "bus_controller.c"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
HOOK = "void duoboost_hold_gates_off(void) {}"
ON_STDIO = f"""
#include <stdio.h>
#include <unistd.h>
#include "duoboost_tick.h"
{HOOK}
void duoboost_send(const uint8_t *bytes, size_t count) {{
    if (write(1, bytes, count) < 0) _exit(0);
}}
int main(void) {{
    duoboost_tick_begin("host");
    for (int byte; (byte = getchar()) != EOF;) duoboost_tick_receive(byte);
}}
"""
EVERY_FIELD = """
#include "duoboost.h"
void duoboost_start(void) {}
void duoboost_step(const struct duoboost_readings *in, struct duoboost_outputs *out) {
    const float *read = &in->time;
    float *written = &out->pv_duty;
    for (int k = 0; k < 14; k++) written[k] = read[k % 13] * (k < 4 ? 0.004f : 0.5f) + in->time;
    out->wind_curtailed = in->tank_full;
    out->dump = in->wind_current - 0.3f;
}
"""
SHORT = {
    "duration": 0.03,
    "inputs": {"bus_voltage": 190, "pv_supply": 24, "tank_full": 1, "load_resistance": 400},
}


def build(folder, main=ON_STDIO, controller=CONTROLLER):
    (folder / "main.c").write_text(main)
    command = ["gcc", "-std=c99", "-Wall", "-Wextra", "-Werror", "-fsanitize=address,undefined"]
    command += ["-fno-sanitize-recover", f"-I{KIT}", "-o", folder / "board", folder / "main.c"]
    return subprocess.run([*command, KIT / "duoboost_tick.c", controller], capture_output=True)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    folder = tmp_path_factory.mktemp("responder")
    assert not build(folder).stderr
    return folder / "board"


@contextlib.contextmanager
def on_a_port(*command):
    with contextlib.ExitStack() as stack:
        with open_pty() as (far, near):
            os.set_blocking(far, True)
            process = subprocess.Popen(command, stdin=far, stdout=far, stderr=subprocess.PIPE)
            stack.callback(process.wait, 10)
            target = stack.enter_context(open_target(port=near))
        yield target, process


def answers(scenario, target):
    return np.concatenate([block.answered for block in simulate(scenario, target)])


def test_the_shipped_header_is_the_contracts():
    assert (KIT / "duoboost.h").read_text() == header(), "run `make docs`"


def test_it_does_not_link_without_the_hook_that_holds_the_gates_off(tmp_path):
    made = build(tmp_path, ON_STDIO.replace(HOOK, ""))
    assert made.returncode and b"duoboost_hold_gates_off" in made.stderr


def test_it_converts_every_field_as_the_hosts_adapter_does(tmp_path):
    (source := tmp_path / "every.c").write_text(EVERY_FIELD)
    assert not build(tmp_path, controller=source).returncode
    scenario = parse_scenario(SHORT | {"preset": "village", "plant": {"adc": {"chip": "esp32"}}})
    with open_target(controller=source) as here, on_a_port(tmp_path / "board") as (board, _):
        expected = answers(scenario, here)
        assert 0 < expected[0, 4] < 255 and expected[:, 9].any()
        assert np.array_equal(answers(scenario, board), expected)


def test_damaged_frames_and_a_reset_change_nothing_and_a_second_run_starts_afresh(program):
    reset = {"signal": "controller", "kind": "reset", "at": 0.01, "until": 0.011}
    damage = {"signal": "link", "kind": "corrupted", "value": 0.01, "at": 0}
    with open_target(controller=CONTROLLER) as here, on_a_port(program) as (board, _):
        expected = answers(parse_scenario(SHORT | {"fault": [reset]}), here)
        for faults in ([reset], [reset, damage]):
            found = answers(parse_scenario(SHORT | {"fault": faults}), board)
            assert np.array_equal(found, expected)
        assert board.link.retries
        with pytest.raises(UserError, match="at the fast rate"):
            run_scenario(parse_scenario({"rate": "slow", "duration": 1}), board)


@pytest.mark.parametrize("seed", range(5))
def test_it_answers_each_whole_frame_among_noise_and_stays_within_its_buffers(program, seed):
    dice, data, wanted = random.Random(seed), b"", []
    for number in range(1, 200):
        kind = dice.choice([messages.HELLO, messages.STAGE, messages.FAST_TICK, 0x55])
        payload = bytes(dice.choices(b"=- 19ab\xd5\xb0", k=dice.choice([0, 40, 240])))
        frame = frames.encode(kind, number, payload)
        data += dice.randbytes(dice.randrange(9)) + frame[: dice.randrange(len(frame) - 1)] + frame
        wanted.append(number)
    done = subprocess.run([program], input=data + bytes(250), capture_output=True, check=True)
    found = [sequence for _, sequence, _ in frames.Decoder().feed(done.stdout)]
    assert list(dict.fromkeys(found)) == wanted


@pytest.mark.lengthy
def test_the_arduino_sketch_in_simavr_gives_the_hosts_trace(tmp_path, capsys):
    sketch = shutil.copytree(EXAMPLES / "arduino", tmp_path / "arduino")
    assert hil(capsys, "kit", sketch).returncode == 0
    shutil.copy(CONTROLLER, sketch)
    core = ARDUINO / "cores/arduino"
    parts = ("main.cpp", "HardwareSerial.cpp", "HardwareSerial0.cpp", "Print.cpp", "abi.cpp")
    sources = [core / name for name in (*parts, "wiring.c", "wiring_digital.c", "hooks.c")]
    (sketch / "sketch.cpp").write_text('#include <Arduino.h>\n#include "arduino.ino"\n')
    flags = ["-mmcu=atmega328p", "-Os", "-flto", "-w", "-DF_CPU=16000000L", "-DBAUD=2000000"]
    flags += ["-std=gnu++11", f"-I{core}", f"-I{ARDUINO}/variants/standard", "-fno-exceptions"]
    flags += ["-ffunction-sections", "-Wl,--gc-sections", "-o", tmp_path / "sketch.elf"]
    own = [*sketch.glob("*.c"), sketch / "sketch.cpp"]
    for source in (*sources, *own):
        language = [] if source.suffix == ".cpp" else ["-std=gnu11"]
        options = [x for x in flags[:-2] if not (language and "++" in x)] + language
        subprocess.run(["avr-gcc", *options, "-c", source], cwd=tmp_path, check=True)
    subprocess.run(["avr-gcc", *flags, *tmp_path.glob("*.o"), "-lm"], check=True)
    symbols = subprocess.run(["avr-nm", tmp_path / "sketch.elf"], capture_output=True).stdout
    assert b"malloc" not in symbols and b" main" in symbols
    harness = [Path(__file__).with_name("avr_board.c"), "-lsimavr", "-o", tmp_path / "avr"]
    subprocess.run(["gcc", "-O2", *harness], check=True)

    scenario = load_scenario("input_steps")
    with open_target(controller=CONTROLLER) as here:
        expected = run_scenario(scenario, here, tmp_path / "here")
    with on_a_port(tmp_path / "avr", tmp_path / "sketch.elf") as (board, process):
        found = run_scenario(scenario, board, tmp_path / "avr_run")
    assert b"rises 0 outputs 6\n" in process.stderr.read()
    assert found.passed and [x.status for x in found.verdicts].count("not_applicable") == 1
    assert found.trace.equals(expected.trace)

"""The links on real MicroPython: against pymodbus's server, and with the heap locked."""

import asyncio
import json
import subprocess
import threading

import pytest
from pymodbus.server import ModbusSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice

from duoboost_hil.boards.links import drive_description, monitor_description
from duoboost_hil.client.pseudo_terminal import open_pty
from duoboost_hil.targets.unix_port import environment, interpreter
from duoboost_io.keys import Keys
from duoboost_sim.devices.monitors import MONITORS, Battery

START = """
import gc, json, micropython, sys, time
from duoboost import settings
from duoboost.controller import Controller
controller = Controller(settings.defaults())
controller.readings.bus_millivolts, controller.readings.battery_soc = 200000, 500
"""
DRIVES = """
class Line:
    def __init__(self): self.file, self.data = open(0, "r+b"), b""
    def any(self):
        self.data += self.file.read(64) or b""
        return len(self.data)
    def readinto(self, buffer, count):
        buffer[:count], self.data = self.data[:count], self.data[count:]
        return count
    def write(self, frame): self.file.write(frame)
line = Line()
controller.fit_links({"drive": TABLE}, (None, line))
drive = controller.links.drive
controller.load.speed = controller.load.follower.pump.reference = 800
for tick in range(90):
    drive.listen()
    drive.talk(1)
    for _ in range(500):
        time.sleep_ms(2)
        if line.any() >= 7: break
print(json.dumps([drive.shown(), drive.waits_for]))
"""
LOCKED = """
class Line:
    def __init__(self, stream): self.stream, self.at, self.size = stream, 0, 37
    def any(self): return self.size
    def readinto(self, buffer, count):
        for place in range(count):
            buffer[place] = self.stream[self.at]
            self.at = (self.at + 1) % len(self.stream)
        return count
    def write(self, frame): pass
class Echo(Line):
    def write(self, frame):
        self.stream, self.at = frame if frame[1] == 6 else ZERO, 0
        self.size = len(self.stream)
controller.fit_links(LINKS, (Line(STREAM), Echo(b"0")))
links = controller.links
def ticks(count):
    for _ in range(count):
        links.monitor.tick(12)
        links.drive.listen()
        links.drive.talk(1)
ticks(30)
micropython.heap_lock()
ticks(100)
micropython.heap_unlock()
print(json.dumps([links.monitor.shown()[:3], links.drive.shown()[0], controller.alarms.worst]))
"""


def micropython(script, stdin=None, **names):
    text = START + "".join(f"{name} = {value!r}\n" for name, value in names.items()) + script
    command = [*interpreter(), "-c", text]
    done = subprocess.run(command, stdin=stdin, env=environment(), capture_output=True, timeout=100)
    assert not done.returncode, done.stdout + done.stderr
    return json.loads(done.stdout)


def table(model):
    return drive_description(Keys({"model": model}, "test"), by_link=True)


@pytest.mark.parametrize(("model", "status", "code"), [("invt", 1, 0), ("delta", 0x503, 13)])
def test_the_master_drives_pymodbuss_server(model, status, code):
    own, loop = table(model), asyncio.new_event_loop()
    held = {own["status"]: status, own["frequency"]: 3990, own["fault"]: code}
    held |= {own["timeout"]: 50, own["timeout_action"]: 2, 0x2000: 0, 0x2001: 0}
    data = [SimData(x, values=held[x], datatype=DataType.REGISTERS) for x in sorted(held)]

    async def serve(port):
        server = ModbusSerialServer(SimDevice(1, data), port=port, baudrate=own["baud"])
        await server.serve_forever(background=True)
        return server

    def wait(work):
        return asyncio.run_coroutine_threadsafe(work, loop).result(20)

    threading.Thread(target=loop.run_forever, daemon=True).start()
    with open_pty() as (far, near):
        server = wait(serve(near))
        shown, waits_for = micropython(DRIVES, far, TABLE=own)
        written = wait(server.async_getValues(1, 3, 0x2000, 2))
        wait(server.shutdown())
    loop.call_soon_threadsafe(loop.stop)
    assert (shown, waits_for) == ([39900, 1000, 1000 * code, 5000, 1000], code)
    assert list(written) == [own["run"][1], 4000]


@pytest.mark.parametrize("kind", MONITORS)
def test_neither_link_allocates_in_steady_running(kind):
    device = MONITORS[kind]()
    device.talk(bytes.fromhex("dda50300fffd77"), 0)
    stream = b"".join(x for _, x in device.frames(Battery(0.5, 52, 0, 20, (3.25,) * 16, 100)))
    links = {"battery": monitor_description(Keys({"kind": kind}, "test")), "drive": table("invt")}
    zero = bytes.fromhex("0103020000b844")
    found = micropython(LOCKED, LINKS=links, STREAM=stream, ZERO=zero)
    assert found == [[500, 52000, 0], 0, 0]

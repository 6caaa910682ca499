"""MicroPython 1.28's stdin and stdout on these chips, and the host at the other end.

From ports/esp32/mphalport.c and uart.c, and shared/tinyusb/mp_usbd_cdc.c.
"""

from collections import deque

from tests.firmware.esp32.silicon import BYTE_MICROS, placed

POLLIN, POLLOUT = 1, 4
_RING_BYTES = 259
_USB_FIFO_BYTES = 256
_USB_PACKET = 64
_USB_TIMEOUT_MICROS = 500_000


class Usb:
    """An S3's. A host that reads takes a packet in each frame of a millisecond."""

    def __init__(self, silicon, plugged):
        self._silicon = silicon
        self.plugged = self.reading = self.dtr = plugged
        self.received = bytearray()
        self._fifo, self._packet, self._frame = bytearray(), b"", 0
        f = silicon.facts
        silicon.readers[f["USB_DSTS_REG"]] = lambda: placed(self.run() % 2048, f["USB_SOFFN"])
        silicon.readers[f["USB_DIEPCTL2_REG"]] = lambda: f["USB_D_EPENA2"] * bool(self._packet)

    def run(self):
        """Returns the frame's number."""
        if self.plugged:
            frame = int(self._silicon.now // 1000)
            for _ in range(min(frame - self._frame, 8) * self.reading):
                self.received += self._packet
                self._packet = b""
                self._flush()
            self._frame = frame
        return self._frame

    def _flush(self):
        if self.plugged and not self._packet:
            self._packet = bytes(self._fifo[:_USB_PACKET])
            del self._fifo[:_USB_PACKET]

    def write(self, data, cpu):
        for byte in data:
            began = self._silicon.now
            self.run()
            while len(self._fifo) >= _USB_FIFO_BYTES and self.dtr:
                if self._silicon.now - began >= _USB_TIMEOUT_MICROS:
                    return
                (cpu.compute if self.plugged else cpu.stall)(1000)
                self.run()
            self._fifo.append(byte)
            del self._fifo[:-_USB_FIFO_BYTES]
            self._flush()


class Stdio:
    def __init__(self, cpu, usb):
        self.buffer = self
        self._cpu, self._silicon, self._usb = cpu, cpu.silicon, usb
        self.coming = deque()  # (when, byte)
        self._ring = bytearray()

    def waiting(self):
        while self.coming and self.coming[0][0] <= self._silicon.now:
            self._ring.append(self.coming.popleft()[1])
        del self._ring[_RING_BYTES:]
        return bool(self._ring)

    def read(self, size):
        data = bytearray()
        while len(data) < size:
            while not self.waiting():
                self._cpu.compute(100)
            data.append(self._ring.pop(0))
        self._cpu.compute(10 * size)
        return bytes(data)

    def readinto(self, buffer):
        buffer[:] = self.read(len(buffer))

    def write(self, data):
        for byte in data:
            while self._silicon.uart_queued() >= self._silicon.facts["SOC_UART_FIFO_LEN"]:
                self._cpu.stall(BYTE_MICROS)
            self._silicon.uart_put(byte)
        if self._usb:
            self._usb.write(data, self._cpu)
        self._cpu.compute(15)
        return len(data)  # the UART has taken it, whatever USB did


class Poll:
    def __init__(self, cpu):
        self._cpu = cpu

    def register(self, stream, event):
        self._stream, self._event = stream, event

    def ipoll(self, milliseconds):
        cpu = self._cpu
        until = cpu.silicon.now + 1000 * milliseconds
        while self._event == POLLIN and not self._stream.waiting():  # it is always writable
            if cpu.silicon.now >= until:
                cpu.compute(20)
                return ()
            cpu.sleep(min(until - cpu.silicon.now, 500) + 0.01)
        return ((self._stream, self._event),)

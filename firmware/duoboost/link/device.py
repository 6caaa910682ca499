"""The device's end of the serial protocol: one reply to each request."""

import struct
import sys
from array import array

from duoboost import __version__, settings
from duoboost.control.converter import NOTHING
from duoboost.control.fast.regulator import ENABLED, SUMS
from duoboost.control.readings import TICK_MS
from duoboost.control.safety import fault_log, faults
from duoboost.controller import STATES, Controller
from duoboost.link import frames, messages
from duoboost.link.capture import Capture
from duoboost.link.messages import Refusal
from duoboost.memory import Memory
from duoboost.platform import Platform
from duoboost.totals import DAY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from duoboost.link.lockstep import Lockstep
    from duoboost.link.telemetry import Telemetry
    from duoboost.link.tick_frames import TickFrames
    from duoboost.own_tracker import OwnTracker

__all__ = ["Device"]

_LEASE_TICKS = 20  # 2 s
_DAYS_A_FRAME = 5  # as many as fit a payload
_FAULTS_A_FRAME = 6  # likewise
_TICK_MASK = 0x1FFFFFFF  # keeps the count a small integer, which takes no heap
_DATES = 60_000  # a row holds its date in 16 bits, and needs room to count on
_CRASHED = b"the firmware raised an exception. Reset the board; if it recurs, flash it again."


def _fields(*parts: object) -> bytes:
    return "\t".join([str(part) for part in parts]).encode()


class Device:
    def __init__(
        self, write: "Callable[[bytes], object]", board_name: str, platform: Platform
    ) -> None:
        self.decoder = frames.Decoder()
        self.platform = platform
        # While simulating, a port may offer each read to this first, unless `decoder.pending`.
        self.tick_frames: TickFrames | None = None
        self.tracker: OwnTracker | None = None  # a user's own, for the real converter
        self.handlers: dict[int, Callable[[bytes], bytes]] = {
            messages.HELLO: self._hello,
            messages.DESCRIBE: self._describe,
            messages.GET: self._get,
            messages.STAGE: self._stage,
            messages.APPLY: self._apply,
            messages.SAVE: self._save,
            messages.STATUS: self._status,
            messages.FAULT_LOG: self._fault_log,
            messages.FAULT_DETAIL: self._fault_detail,
            messages.CLEAR_FAULTS: self._clear_faults,
            messages.MAINTENANCE: lambda _: b"",
            messages.CHOSEN: self._list_chosen,
            messages.WATCH: self._watch,
            messages.END_LEASE: self._end_lease,
            messages.KEEP_UPDATE: self._keep_update,
            messages.SIMULATE: self._simulate,
            messages.FAST_TICK: self._fast_tick,
            messages.SLOW_TICK: self._slow_tick,
            messages.END_SIMULATION: self._end_simulation,
            messages.SIMULATE_RESET: self._simulate_reset,
            messages.INSTRUMENTS: self._instruments,
            messages.TOTALS: self._totals,
            messages.DAYS: self._days,
            messages.SET_DATE: self._set_date,
            messages.PAUSE: self._pause,
            messages.TRACKER: self._tracker,
            messages.LINKS: self._links,
            messages.SUBSCRIBE: self._subscribe,
        }
        self._write = write
        self._board_name = board_name
        self._staged: dict[str, int | None] = {}  # None asks for the default
        self._staged_tracker = b""
        self._lockstep: Lockstep | None = None
        self._last_request = (0, 0, b"")
        self._last_reply = b""
        self._lease = 0  # slow ticks until leased settings are undone, unless the host renews them
        # On a trial lease: the values that it replaced, and the names that were chosen before it.
        self._earlier: tuple[dict[str, int], list[str]] | None = None
        self._ticks = 0

        self.values, self._chosen, refused = self._stored()
        self.controller = Controller(self.values)
        platform.fit(self.controller)
        self.memory = Memory(self.controller, platform)
        self.telemetry: Telemetry | None = None  # until a host subscribes: it takes 2 kB of heap
        self.capture = Capture(self.controller.shared, self.handlers, lambda: self.simulating)
        if refused:  # defaults may not suit what is wired to this board
            self.controller.stop(faults.SETTINGS_REFUSED)

    @property
    def simulating(self) -> bool:
        """While true, real gates must stay off and `controller` must not be run."""
        return self._lockstep is not None

    def receive(self, data: bytes) -> None:
        if self.tick_frames and self.tick_frames.answered:
            self._last_request, self._last_reply = self.tick_frames.last_exchange()
        for request in self.decoder.feed(data):
            kind, sequence, payload = request
            if kind & messages.REPLY:  # our own frame, echoed by a terminal
                continue
            # A repeated request means that the reply was lost, so it must not run twice.
            if request != self._last_request or kind == messages.HELLO:
                self._last_request, self._last_reply = request, b""  # empty if the handler raises
                try:
                    self._last_reply = self._answer(kind, sequence, payload)
                finally:
                    if self.tick_frames:
                        self.tick_frames.follow(sequence)
            self._write(self._last_reply or frames.encode(messages.REFUSED, sequence, _CRASHED))
            if kind == messages.MAINTENANCE:
                self.platform.maintenance()

    def offer(self, kind: int, payload: bytes) -> bool:
        """Send a frame that nobody asked for, such as telemetry. False when it was dropped."""
        return self.platform.offer(frames.encode(kind, 0, payload))

    def tick(self) -> None:
        """The slow loop. Call it every TICK_MS after `controller.collect`, unless simulating."""
        controller = self.controller
        controller.slow_tick()
        self._ticks = (self._ticks + 1) & _TICK_MASK
        if self._lease > 1:
            self._lease -= 1
        else:
            self._end_lease()
        if self.telemetry:
            self.telemetry.tick(self._ticks, self.values)
        self.capture.tick()
        self.memory.tick()

    def save_new_faults(self) -> None:
        """For a fault that was raised from outside `tick`."""
        if self.controller.alarms.news:
            self.memory.save_if_harmless()

    def _answer(self, kind: int, sequence: int, payload: bytes) -> bytes:
        handler = self.handlers.get(kind)
        try:
            if handler is None:
                raise Refusal("this firmware does not know message %d. Flash a newer one." % kind)
            return frames.encode(kind | messages.REPLY, sequence, handler(payload))
        except Refusal as refusal:
            reason = str(refusal)
        except (ValueError, IndexError, ArithmeticError) as error:
            reason = "message %d failed (%r). " % (kind, error)
            reason += "Use the duoboost that matches this firmware."
        except MemoryError:  # in loading what only this message needs
            reason = "the board has too little free memory. End any capture, or reset it."
        except OSError:
            reason = "the board could not write its flash. Free some space on it."
        return frames.encode(messages.REFUSED, sequence, reason.encode()[: frames.MAX_PAYLOAD])

    def _objection(self, values: dict[str, int]) -> str:
        reason = settings.problem(values) or self.platform.refuse(values)
        return reason or settings.instability(values)

    def _defaults(self) -> dict[str, int]:
        values = settings.defaults()
        values.update(self.platform.defaults())
        return self._followed(values, [])

    def _followed(self, values: dict[str, int], chosen: list[str]) -> dict[str, int]:
        return settings.follow(values, chosen + list(self.platform.defaults()))

    def _stored(self) -> tuple[dict[str, int], list[str], str]:
        """All values, the names of those that were chosen, and why the stored ones are refused."""
        values, stored = self._defaults(), self.platform.load_settings()
        chosen = [name for name in values if name in stored]
        for name in chosen:
            values[name] = stored[name]
        if reason := self._objection(self._followed(values, chosen)):
            return self._defaults(), [], reason
        return values, chosen, ""

    def _hello(self, payload: bytes) -> bytes:
        self._staged, self._staged_tracker = {}, b""
        return _fields(
            messages.PROTOCOL_VERSION,
            __version__,
            self._board_name,
            sys.implementation.name,
            "%d.%d.%d" % sys.implementation.version[:3],
            len(settings.TABLE),
        )

    def _describe(self, payload: bytes) -> bytes:
        row = settings.TABLE[payload[0]]
        choices = ",".join(row.choices)
        return _fields(row.name, row.unit, row.default, row.low, row.high, row.step, choices)

    def _get(self, payload: bytes) -> bytes:
        rows = settings.TABLE[payload[0] : payload[0] + frames.MAX_PAYLOAD // 4]
        return bytes(array("i", [self.values[row.name] for row in rows]))

    def _stage(self, payload: bytes) -> bytes:
        staged, self._staged = self._staged, {}
        for pair in payload.decode().split():
            name, value = pair.split("=")
            if name not in settings.BY_NAME:
                raise Refusal("this firmware has no setting %s. Flash a newer one." % name)
            staged[name] = int(value) if value else None
        self._staged = staged
        return b""

    def _with_staged(self, base: dict[str, int]) -> dict[str, int]:
        values = dict(base)
        for name, value in self._staged.items():
            if value is None:
                value = self.platform.defaults().get(name, settings.BY_NAME[name].default)
            values[name] = value
        self._staged = {}
        return values

    def _apply(self, payload: bytes) -> bytes:
        """Use the staged values. This ends any trial, so that no SAVE can store its values.

        A payload of 1 begins a lease, whose end turns both sources off. A payload of 2 begins a
        trial, whose end brings the earlier values back.
        """
        staged = self._staged
        base, chosen = self._before_trial()
        values = self._with_staged(base)
        kept = [name for name in chosen if name not in staged]
        kept += [name for name in values if staged.get(name) is not None]
        if reason := self._objection(self._followed(values, kept)):
            raise Refusal(reason)
        self._chosen = kept
        if self._earlier:
            self._earlier, self._lease = None, 0
        if payload == b"\2" and not self._lease:  # a trial may not replace a plain lease
            self._earlier = ({name: base[name] for name in staged}, chosen)
        if payload == b"\1" or self._earlier:
            self._lease = _LEASE_TICKS
        self._use(values)
        return payload if self._earlier else b""

    def _before_trial(self) -> tuple[dict[str, int], list[str]]:
        if not self._earlier:
            return self.values, self._chosen
        values = dict(self.values)
        values.update(self._earlier[0])
        return self._followed(values, self._earlier[1]), self._earlier[1]

    def _use(self, values: dict[str, int]) -> None:
        self.values = values
        self.capture.settings_changing()
        self.controller.configure(values)
        self.capture.settings_changed()
        self.platform.configure(values)

    def _save(self, payload: bytes) -> bytes:
        if self._lease:
            raise Refusal("the running settings are on lease. Wait 2 s for it to end.")
        # Only what was chosen, so that the rest follows the defaults of later firmware.
        self.platform.save_settings({name: self.values[name] for name in self._chosen})
        return b""

    def _list_chosen(self, payload: bytes) -> bytes:
        return bytes([i for i, row in enumerate(settings.TABLE) if row.name in self._chosen])

    def _watch(self, payload: bytes) -> bytes:
        if self._lease:
            self._lease = _LEASE_TICKS
        controller = self.controller
        return bytes((self._ticks & 0xFF, self._lease, controller.fault)) + bytes(
            controller.sums[SUMS:]
        )

    def _end_lease(self, payload: bytes = b"") -> bytes:
        if not self._lease:
            return b""
        self._lease = 0
        if self._earlier:
            values, self._chosen = self._before_trial()
            self._earlier = None
        else:
            shared = self.controller.shared
            shared[ENABLED] = shared[ENABLED + 1] = 0  # first, as the rest takes a while
            values, self._chosen, _ = self._stored()
            values["pv_source"] = values["wind_source"] = NOTHING
        self._use(values)
        return b""

    def _subscribe(self, payload: bytes) -> bytes:
        if not self.telemetry:
            from duoboost.link.telemetry import Telemetry

            self.telemetry = Telemetry(self.controller, self.offer)
        return self.telemetry.subscribe(payload)

    def _keep_update(self, payload: bytes) -> bytes:
        self.platform.keep_update()
        return b""

    def _status(self, payload: bytes) -> bytes:
        controller = self.controller
        return _fields(
            STATES[controller.state],
            faults.NAMES[controller.fault],
            int(self.simulating),
            controller.readings.bus_millivolts,
            self.decoder.rejected,
        )

    def _fault_log(self, payload: bytes) -> bytes:
        return b"".join([struct.pack("<BI", *entry) for entry in self.controller.alarms.log])

    def _fault_detail(self, payload: bytes) -> bytes:
        alarms, at = self.controller.alarms, payload[0] * fault_log.SIZE
        return (
            struct.pack("<I", alarms.seconds())
            + alarms.history.data[at : at + _FAULTS_A_FRAME * fault_log.SIZE]
        )

    def _clear_faults(self, payload: bytes) -> bytes:
        self.controller.clear_faults()
        if payload == b"\1":
            self.controller.alarms.history.data = b""
            self.memory.save()
            if self.platform.load_faults():
                self.platform.save_faults([])
        return b""

    def _instruments(self, payload: bytes) -> bytes:
        instruments = self.controller.instruments
        return instruments.pack() if instruments else b""

    def _links(self, payload: bytes) -> bytes:
        if payload:
            from duoboost.link.simulated_links import serve

            return serve(self._running(b"", 0), payload)
        return self.controller.links.pack() if self.controller.links else b""

    def _totals(self, payload: bytes) -> bytes:
        totals = self.memory.totals
        paused = self.controller.load.paused * TICK_MS // 1000
        return totals.row() + bytes(array("I", totals.lifetime() + [paused]))

    def _days(self, payload: bytes) -> bytes:
        first, totals = int.from_bytes(payload, "little"), self.memory.totals
        unwritten = first - totals.number + len(totals.unwritten)
        if unwritten >= 0:
            return b"".join(totals.unwritten[unwritten : unwritten + _DAYS_A_FRAME])
        return self.platform.load_days(first, min(-unwritten, _DAYS_A_FRAME))

    def _set_date(self, payload: bytes) -> bytes:
        date, clock = divmod(int.from_bytes(payload[:4], "little"), DAY)
        if not 0 < date < _DATES:
            raise ValueError
        if not self.simulating:
            self.memory.totals.set_date(date, clock, payload[4:] == b"\1")
        return b""

    def _pause(self, payload: bytes) -> bytes:
        load = self.controller.load
        paused = min(int.from_bytes(payload, "little"), DAY) * 1000 // TICK_MS
        load.news = load.news or bool(paused) != bool(load.paused)
        load.paused = paused
        return b""

    def _tracker(self, payload: bytes) -> bytes:
        self._staged_tracker += payload
        tracker = (self._lockstep or self).tracker
        return tracker.failure.encode()[: frames.MAX_PAYLOAD] if tracker else b""

    def _simulate(self, payload: bytes) -> bytes:
        staged = self._staged
        values = settings.follow(self._with_staged(settings.defaults()), staged)
        if reason := settings.problem(values):
            raise Refusal(reason)
        self.controller.pause()
        self.memory.totals.sure = False  # the record's clock stops during a simulation
        self.platform.simulate(True)
        try:
            # Not before: they take 4 kB of a board's heap.
            from duoboost.link.lockstep import Lockstep
            from duoboost.link.tick_frames import TickFrames

            tracker, source, self._staged_tracker = None, self._staged_tracker, b""
            if source:
                from duoboost.own_tracker import OwnTracker

                tracker = OwnTracker(source)
            lockstep = Lockstep(values, tracker)
            self._lockstep, self.tick_frames = lockstep, TickFrames(lockstep)
        finally:
            if not self.simulating:  # the real gates may start again, and need their watchdog
                self.platform.simulate(False)
        return b""

    def _end_simulation(self, payload: bytes) -> bytes:
        if self._lockstep is not None:
            self._lockstep = self.tick_frames = None
            self.platform.simulate(False)
        return b""

    def _simulate_reset(self, payload: bytes) -> bytes:
        from duoboost.link.tick_frames import TickFrames

        lockstep = self._running(payload, 0)
        lockstep.power_up()
        self.tick_frames = TickFrames(lockstep)
        return b""

    def _running(self, payload: bytes, words: int) -> "Lockstep":
        if self._lockstep is None:
            raise Refusal("the device is not simulating, so it has reset. Check its supply.")
        if len(payload) != 4 * words:
            raise ValueError
        return self._lockstep

    def _fast_tick(self, payload: bytes) -> bytes:
        return bytes(self._running(payload, messages.FAST_SENT).fast_tick(array("i", payload)))

    def _slow_tick(self, payload: bytes) -> bytes:
        lockstep = self._running(payload, messages.SLOW_SENT)
        return bytes(array("i", lockstep.slow_tick(array("i", payload))))

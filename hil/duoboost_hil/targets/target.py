"""What the runner needs of anything that runs the firmware."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from duoboost_io.errors import UserError

if TYPE_CHECKING:
    import numpy as np

    from duoboost_hil.scenario import Fault
    from duoboost_hil.targets.tracker_file import TrackerFile


class ControllerFailed(UserError):
    """A user's controller crashed or hung. That fails its scenario, and the next one can run."""


class Target(ABC):
    name: str
    version: str  # of the firmware
    runs_duoboost = True  # else it has none of duoboost's states, faults and settings
    tracker: "TrackerFile | None" = None  # a user's own, for the runs that `start` begins
    links: Mapping[str, Any] | None = None  # likewise: the description of its serial links

    @abstractmethod
    def start(self, settings: Mapping[str, object], rate: str) -> None:
        """Begin afresh, on the firmware's defaults plus these settings."""

    @abstractmethod
    def answer(self, words: bytes) -> bytes:
        """One tick. Both ways, the words are 32 bits, low byte first."""

    @abstractmethod
    def damage(self, faults: "Sequence[Fault]", dt: float, seed: int) -> None:
        """Inject these link faults into the run that the next `start` begins."""

    @abstractmethod
    def reset(self) -> None:
        """Restart or reconnect a device that has hung."""

    def power_up(self) -> None:
        """Begin again within a run, with only what the controller had written to its flash."""
        raise UserError(f"the {self.name} target cannot lose power. Remove the reset fault.")

    def fetch(self) -> tuple[bytes, bytes]:
        """What it has sent to the battery's monitor and to the drive, since the last call."""
        return b"", b""

    def deliver(self, from_battery: bytes, from_drive: bytes) -> None:  # noqa: B027
        """Bytes for its next slow tick to find."""

    def tracker_failure(self) -> str:
        """Why the firmware dismissed `tracker` in this run, or ""."""
        return ""

    def exchange(self, sent: "np.ndarray") -> "np.ndarray":
        """The answer to one tick's words, or to each row of many."""
        import numpy as np  # not before: `flash` imports this package on a light install

        rows = np.atleast_2d(np.asarray(sent, "<i4"))
        answers = np.array([np.frombuffer(self.answer(row.tobytes()), "<i4") for row in rows])
        return answers if np.ndim(sent) == 2 else answers[0]

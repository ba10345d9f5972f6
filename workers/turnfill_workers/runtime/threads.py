"""How a process with several threads comes to its end."""

import signal
import threading
import time
from collections.abc import Callable
from types import FrameType

_HUNG_SECONDS = 15.0


class Stop:
    """Plain attributes and no lock, since a signal handler sets them."""

    def __init__(self) -> None:
        self.is_requested = False
        self.is_urgent = False  # a second signal does not wait for running jobs
        self.signal: int | None = None
        self.error: Exception | None = None

    def listen_for_signals(self) -> None:
        def on_signal(number: int, _: FrameType | None) -> None:
            self.is_urgent = self.signal is not None
            self.signal, self.is_requested = number, True

        signal.signal(signal.SIGINT, on_signal)
        signal.signal(signal.SIGTERM, on_signal)
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as nohup leaves it
            signal.signal(signal.SIGHUP, on_signal)

    def request(self, error: Exception | None = None) -> None:
        self.error, self.is_requested = self.error or error, True

    def wait(self, seconds: float) -> bool:
        """Sleeps, and returns early with True once the stop is requested."""
        deadline = time.monotonic() + seconds
        while not self.is_requested and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, 0.25))
        return self.is_requested

    @property
    def exit_status(self) -> int:
        """For a batch that a signal has cut short, as shells have it."""
        return 128 + (self.signal or 0)

    def raise_any_error(self) -> None:
        if self.error is not None:
            raise self.error


def start_thread(work: Callable[[], None], stop: Stop) -> threading.Thread:
    """An error ends the whole process: with one thread dead, it would look well and do nothing."""

    def guarded() -> None:
        try:
            work()
        except Exception as error:
            stop.request(error)

    thread = threading.Thread(target=guarded, name=work.__name__, daemon=True)
    thread.start()
    return thread


class Pulse:
    """A thread that hangs in a call to a dead share cannot say so. Others see its pulse stop."""

    def __init__(self) -> None:
        self.beat()

    def beat(self) -> None:
        self._last = time.monotonic()

    @property
    def has_stopped(self) -> bool:
        return time.monotonic() - self._last > _HUNG_SECONDS

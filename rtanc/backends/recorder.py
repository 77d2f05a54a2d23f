"""Moves the engine's recording to a file, on a thread that only ever holds up itself."""

import logging
import math
import threading
from contextlib import suppress

from rtanc.backends.frame_feed import FrameQueue
from rtanc.core.types import FileName
from rtanc.files.recording import Recording

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_PATIENCE_SECONDS = 1.0


class Recorder:
    """Records ``frames`` frames, or with None until it is closed."""

    def __init__(self, queue: FrameQueue, path: FileName, frames: int | None) -> None:
        self._queue = queue
        self._file = Recording(path, queue.rate, queue.channels)
        self._wanted = math.inf if frames is None else frames
        self._taken = self._overflowed = self._unwritten = 0
        self.error: str | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="rtanc-recorder", daemon=True)
        self._thread.start()

    @property
    def dropped_frames(self) -> int:
        """Frames of the run that the file lacks."""
        if self._closing.is_set():
            return self._overflowed + self._unwritten
        return self._ring_losses() + self._unwritten  # the thread may be stuck in a write

    def close(self) -> None:
        """Write what is left, for as long as the disk takes any of it."""
        self._closing.set()
        taken = -1
        while self._thread.is_alive() and self._taken > taken:
            taken = self._taken
            self._thread.join(_PATIENCE_SECONDS)
        if self._thread.is_alive():
            self.error = self.error or "the disk stopped answering"
            waiting = self._queue.read(60 * self._queue.rate)
            offered = self._taken + len(waiting) + self._queue.dropped
            self._overflowed = 0
            self._unwritten = int(min(self._wanted, offered)) - self._file.frames
            self._wanted = 0
        if self.dropped_frames:
            log.warning(
                "%s lacks %d frames (%.1f s): %s. Record to another disk.",
                self._file.path,
                self.dropped_frames,
                self.dropped_frames / self._queue.rate,
                self.error or "the disk was too slow",
            )

    def _ring_losses(self) -> int:
        return int(max(0, min(self._queue.dropped, self._wanted - self._taken)))

    def _work(self) -> None:
        most = self._queue.rate // 4
        while (left := self._wanted - self._taken - self._overflowed) > 0:
            is_last = self._closing.is_set()
            block = self._queue.read(int(min(most, left)))
            self._taken += len(block)
            before = self._file.frames
            try:
                if len(block):
                    self._file.write(block)
            except OSError as error:
                self._unwritten += len(block) - (self._file.frames - before)
                if self.error is None:
                    self.error = error.strerror or str(error)
                    log.warning(
                        "Cannot write %s: %s. The run goes on.", self._file.path, self.error
                    )
            if len(block) < most:
                # The ring is empty, so whatever it dropped came before this point.
                self._overflowed = self._ring_losses()
                if is_last:
                    break
                self._closing.wait(_POLL_SECONDS)
        with suppress(OSError):
            self._file.close()

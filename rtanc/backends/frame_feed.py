"""Shares the engine's one ring of device-rate frames between the meter and the recorder."""

import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from rtanc.kernel.engine import Engine

Frames = NDArray[np.float32]


class FrameFeed:
    """Whichever reader comes first empties the ring for all, so none can hold up another."""

    def __init__(self, engine: Engine) -> None:
        self.engine, self.lock = engine, threading.Lock()
        self._queues: list[FrameQueue] = []
        self._dropped = 0

    def queue(self, seconds: float) -> "FrameQueue":
        """For a reader that may fall behind by so long. Ask before the engine's frames begin."""
        self._queues.append(FrameQueue(self, round(seconds * self.engine.device_rate)))
        return self._queues[-1]

    def share_out(self) -> None:
        """Call it with the lock held."""
        most = self.engine.device_rate // 2
        while len(block := self.engine.read_recording(most)):
            for queue in self._queues:
                queue.offer(block.copy())  # a view would keep the whole buffer alive
        dropped = self.engine.counters.dropped_recording_frames  # the ring was full, so after those
        for queue in self._queues:
            queue.note_gap(dropped - self._dropped)
        self._dropped = dropped


class FrameQueue:
    """When it is full, the newest frames are dropped."""

    def __init__(self, feed: FrameFeed, capacity: int) -> None:
        self._feed, self._capacity = feed, capacity
        self._none = feed.engine.read_recording(0)
        self.rate, self.channels = feed.engine.device_rate, self._none.shape[1]
        self._blocks: deque[Frames | int] = deque()  # a number stands for frames that were lost
        self._held = self._overflowed = 0

    @property
    def dropped(self) -> int:
        """Frames that this reader will never get."""
        return int(self._overflowed + self._feed.engine.counters.dropped_recording_frames)

    def offer(self, block: Frames) -> None:
        kept = block[: self._capacity - self._held]
        self._overflowed += len(block) - len(kept)
        self._held += len(kept)
        if len(kept):
            self._blocks.append(kept)
        self.note_gap(len(block) - len(kept))

    def note_gap(self, frames: int) -> None:
        if frames and self._blocks and isinstance(last := self._blocks[-1], int):
            self._blocks[-1] = last + frames
        elif frames:
            self._blocks.append(frames)

    def read(self, most: int, fill_gaps: bool = False) -> Frames:
        """Lost frames are left out, or with ``fill_gaps`` given as NaN."""
        with self._feed.lock:
            self._feed.share_out()
            pieces = [self._none]
            while self._blocks and most > 0:
                block = self._blocks.popleft()
                if isinstance(block, int):
                    if not fill_gaps:
                        continue
                    piece = np.full((min(block, most), self.channels), np.nan, np.float32)
                    if block > most:
                        self._blocks.appendleft(block - most)
                else:
                    piece = block[:most]
                    self._held -= len(piece)
                    if len(block) > most:
                        self._blocks.appendleft(block[most:])
                pieces.append(piece)
                most -= len(piece)
        return np.concatenate(pieces)

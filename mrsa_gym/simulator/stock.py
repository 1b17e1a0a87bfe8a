"""Traffic that is drawn ahead of the kernel."""

import numpy as np

from mrsa_gym.uplinks.base import Block, Feed


class Stock:
    """Each environment has a cursor into it. Place 0 holds the slot that was current when the rest
    was drawn, so an environment has used up its stock when its cursor is at `slots`.
    """

    def __init__(
        self, feed: Feed, slots: int, shape: tuple[int, int, int], senses: bool, keeps_ids: bool
    ) -> None:
        """`shape` has the environments, relays and senses. Without `senses` these read 0."""
        self.feed, self.slots, self._senses = feed, slots, senses
        self.block = Block.empty(slots + 1, *shape)
        self.regimes = np.zeros(self.block.senders.shape, np.uint8)
        self.ids = np.zeros(self.block.heard.shape, np.int64) if keeps_ids else None

    @property
    def arrays(self) -> tuple[np.ndarray, ...]:
        return *self.block, self.regimes, *([] if self.ids is None else [self.ids])

    def refill(self, spent: np.ndarray, cursors: np.ndarray) -> None:
        """Draw more for the environments of the mask `spent`."""
        which = slice(None) if spent.all() else spent  # A slice is far faster.
        for array in self.arrays:
            array[0, which] = array[-1, which]
        ids = None if self.ids is None else self.ids[1:]
        self.feed.fill(Block(*(array[1:] for array in self.block)), self.regimes[1:], spent, ids)
        if not self._senses:
            self.block.sensed.fill(0)
        cursors[which] = 0

    def discard_future(self, envs: list[int], cursors: np.ndarray) -> None:
        """Keep only the current slot, and the one before it, which rendering shows."""
        now = cursors[envs].astype(np.int64)
        for array in self.arrays:
            array[-2, envs], array[-1, envs] = array[now - 1, envs], array[now, envs]
        cursors[envs] = self.slots

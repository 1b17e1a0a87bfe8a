"""The records of the last step, for an environment that was made with `trace=True`."""

import numpy as np

from mrsa_gym.errors import InputError
from mrsa_gym.inputs import values
from mrsa_gym.simulator.traces import RECORD


class Traced:
    """Only the last step's records are kept, so memory stays bounded if nobody asks."""

    _ended_packets: np.ndarray | None = None

    def ended_packets(self) -> np.ndarray:
        """A record for each packet that the last step delivered or lost. See `mrsa_gym.trace`.

        They outlast a reset that is part of the step. Packets that are still under way when an
        episode ends get no record. This is centralised: use it for a reward, and not in a policy.
        """
        if self._ended_packets is None:
            raise InputError("this environment keeps no trace; make it with trace=True")
        return self._ended_packets.copy()

    def _begin_trace(self, trace: object) -> int:
        """Returns the slots for which the simulator must keep records."""
        if not values.switch("trace", trace):
            return 0
        self._ended_packets = np.empty(0, RECORD)
        return 1

    def _forget_packets(self, chosen: np.ndarray) -> None:
        if self._ended_packets is not None:
            self._ended_packets = self._ended_packets[~chosen[self._ended_packets["env"]]]

"""Each relay's link to the sink as the kernel reads it, for many networks of one structure."""

import numpy as np

from mrsa_gym.kernel import state as kernel
from mrsa_gym.scenario import Scenario
from mrsa_gym.uplinks.on_off_tables import added_throughput


def links_of(network: Scenario, values: np.ndarray) -> np.ndarray:
    """(len(values), relays) LINK, with these parameters in place of those of `network`."""
    columns, downlink = network._columns, network.schedule
    rate, added = columns.read(values, "rate"), None
    if downlink.follows_uplink and "load" in columns.keys:
        erasures = columns.read(values, "erasure")[:, None]
        added = added_throughput(columns.read(values, "load"), erasures)
    downlink = downlink.with_rates(downlink.shared_out(rate, added))

    links = np.zeros(downlink.rates.shape, kernel.LINK)
    links["rate"] = downlink.rates
    links["longest_wait"] = downlink.longest_wait
    links["per_wait"] = reciprocal(np.maximum(links["longest_wait"], 1))
    links["per_credit"] = reciprocal(downlink.most_credit)
    links["rate_feature"] = downlink.rates / kernel.GRANT / np.maximum(1, rate)
    if network.anonymous:
        links["turn"] = -1
    else:
        links["turn"] = np.arange(network.relays)
        links["relay_feature"] = np.arange(network.relays) / max(1, network.relays - 1)
    return links


def downlink_erasures(network: Scenario, values: np.ndarray) -> np.ndarray:
    """(len(values), regimes or 1, relays)"""
    return network.schedule.in_each_regime(network._columns.read(values, "downlink_erasure"))


def reciprocal(largest: np.ndarray) -> np.ndarray:
    """In single precision x * (1 / x) never exceeds 1, so observations stay in their space."""
    return np.float32(1) / largest.astype(np.float32)

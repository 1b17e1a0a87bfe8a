"""The results of Munari, Clazzer, Liva and Heindlmaier, "Multiple-Relay Slotted ALOHA".

Arguments may be numpy arrays, which broadcast. Throughputs and rates are packets per uplink slot.
"""

from mrsa_baselines.theory.coding import collected_distribution, rank_distribution, rlc_throughput
from mrsa_baselines.theory.forwarding import class_rates, optimal_sfp, table_value
from mrsa_baselines.theory.two_relays import (
    agnostic_optimum,
    conjectured_optimum,
    conjectured_table,
    interference_optimum,
    rate_regions,
)
from mrsa_baselines.theory.uplink import (
    aloha_throughput,
    capacity,
    loss_rate,
    peak_throughput,
    rate_bound,
    rates_suffice,
    uplink_throughput,
)

__all__ = [
    "agnostic_optimum",
    "aloha_throughput",
    "capacity",
    "class_rates",
    "collected_distribution",
    "conjectured_optimum",
    "conjectured_table",
    "interference_optimum",
    "loss_rate",
    "optimal_sfp",
    "peak_throughput",
    "rank_distribution",
    "rate_bound",
    "rate_regions",
    "rates_suffice",
    "rlc_throughput",
    "table_value",
    "uplink_throughput",
]

"""Simplified forwarding policies (SFPs) with unbounded buffers, for any number of relays.

A table has shape (relays, Q + 1). Entry (k, j) is the probability that relay k forwards a packet
that came with j other senders; the last class holds Q or more.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import xlog1py

from mrsa_baselines.theory.arguments import count, explained, within
from mrsa_baselines.theory.uplink import interferers
from mrsa_gym import InputError


class TableValue(NamedTuple):
    throughput: np.ndarray
    rates: np.ndarray  # (..., relays) what each relay sends


class Optimum(NamedTuple):
    throughput: np.ndarray
    table: np.ndarray  # (..., relays, Q + 1)


@explained
def class_rates(sensing: int, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """(..., Q + 1) the packets of each class that one relay decodes: the paper's Δ_j.

    >>> class_rates(sensing=1, load=1 / 0.7, erasure=0.3).round(4)
    array([0.2397, 0.1282])
    """
    return _added(1, sensing, load, erasure)[..., 0, :]


@explained
def table_value(table: ArrayLike, load: ArrayLike, erasure: ArrayLike) -> TableValue:
    """The throughput of any table, G Σ_i P(i) (1 - Π_k (1 - χ_k p_i)), and the rates it takes.

    >>> print(table_value([[1, 1], [0, 1]], load=1 / 0.7, erasure=0.3).throughput.round(4))
    0.4731
    """
    table = within("table", table, 0, 1)
    if table.ndim < 2 or not table.shape[-1]:
        raise InputError(f"a table must have shape (relays, classes), not {table.shape}")
    number, probability, decoded = interferers(load, erasure)
    forwarded = table @ _membership(number, table.shape[-1] - 1).swapaxes(-1, -2)
    forwarded = forwarded * decoded[..., None, :]  # (..., relays, i)
    packets = np.asarray(load, float)[..., None] * probability
    arrives = np.abs(np.expm1(xlog1py(1, -forwarded).sum(-2)))
    return TableValue((packets * arrives).sum(-1), (packets[..., None, :] * forwarded).sum(-1))


@explained
def optimal_sfp(
    rate: ArrayLike, relays: int, sensing: int, load: ArrayLike, erasure: ArrayLike
) -> Optimum:
    """The best table for a total rate, however the relays share it. Conjecture 1, for any K.

    The n-th relay to take a class adds a fixed throughput per unit of rate, which falls with n, so
    the rate is filled with these pairs in order of that gain. No decentralised uncoded policy with
    the same sensing does better.

    >>> optimal_sfp(0.45, relays=2, sensing=1, load=1 / 0.7, erasure=0.3).table.round(2)
    array([[1.  , 1.  ],
           [0.  , 0.64]])
    """
    # With the largest collisions first, ties go to them, and to the first relay.
    added = _added(int(count("relays", relays, 1)), sensing, load, erasure)[..., ::-1]
    cost = np.broadcast_to(added[..., :1, :], added.shape)
    flat = (*added.shape[:-2], -1)
    shares = fill(within("rate", rate, 0), cost.reshape(flat), added.reshape(flat))
    table = shares.reshape(*shares.shape[:-1], *added.shape[-2:])
    return Optimum((table * added).sum((-1, -2)), table[..., ::-1])


def fill(budget: ArrayLike, cost: np.ndarray, worth: np.ndarray) -> np.ndarray:
    """The fractional knapsack over the last axis: the share to take of each item.

    Ties go to the earlier item. An item that never occurs counts as being worth its cost.
    """
    gain = np.divide(worth, cost, out=np.ones(cost.shape), where=cost > 0)
    order = np.argsort(-gain.round(12), axis=-1, kind="stable")
    in_order = np.take_along_axis(cost, order, -1)
    spent_before = np.take_along_axis(in_order.cumsum(-1) - in_order, order.argsort(-1), -1)
    left = np.maximum(np.asarray(budget)[..., None] - spent_before, 0)
    return np.divide(left, cost, out=(left > 0) * 1.0, where=left < cost)


def _added(relays: int, sensing: int, load: ArrayLike, erasure: ArrayLike) -> np.ndarray:
    """(..., relays, Q + 1) what the n-th relay to forward all of a class adds to the throughput."""
    number, probability, decoded = interferers(load, erasure)
    packets = np.asarray(load, float)[..., None] * probability * decoded
    missed_by_earlier = (1 - decoded[..., None, :]) ** np.arange(relays)[:, None]
    return (packets[..., None, :] * missed_by_earlier) @ _membership(number, sensing)


def _membership(number: np.ndarray, sensing: int) -> np.ndarray:
    """(..., i, Q + 1) 1 where i interferers fall in a class."""
    sensing = int(count("sensing", sensing))
    return (np.minimum(number, sensing)[..., None] == np.arange(sensing + 1)) * 1.0

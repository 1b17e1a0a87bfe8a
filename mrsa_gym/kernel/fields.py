"""Arithmetic tables of GF(q).

They equal those of galois, which the tests check for every q. They are built here because galois
takes seconds to start and can start OpenMP, after which a forked worker that uses it is killed.
"""

import functools
from typing import NamedTuple

import numpy as np

from mrsa_gym.inputs.values import prime_power

# The Conway polynomial of each extension field, with its coefficients as digits in base p.
_MODULI = {
    4: 7, 8: 11, 16: 19, 32: 37, 64: 91, 128: 131, 256: 285,
    9: 17, 27: 34, 81: 137, 243: 250, 25: 47, 125: 143, 49: 94, 121: 200, 169: 327,
}  # fmt: skip


class Field(NamedTuple):
    add: np.ndarray  # (q, q)
    multiply: np.ndarray  # (q, q)
    minus_inverse: np.ndarray  # (q,) -1/x, and 0 for x = 0


@functools.cache
def field_tables(order: int) -> Field:
    prime, degree = prime_power(order) or (order, 1)
    places = prime ** np.arange(degree)
    digits = np.arange(order)[:, None] // places % prime  # (q, degree), lowest power first
    modulus = _MODULI.get(order, 0) // places % prime

    product = np.zeros((order, order, degree), np.int64)
    shifted = digits  # each element times x**power
    for power in range(degree):
        product += shifted[:, None, :] * digits[None, :, power, None]
        raised = np.pad(shifted[:, :-1], ((0, 0), (1, 0)))
        shifted = (raised - shifted[:, -1:] * modulus) % prime

    add = (digits[:, None] + digits[None, :]) % prime @ places
    multiply = product % prime @ places
    minus_inverse = np.argmax(multiply == prime - 1, axis=1)
    return Field(*(table.astype(np.uint8) for table in (add, multiply, minus_inverse)))

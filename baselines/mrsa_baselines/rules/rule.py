"""One form that holds every baseline: a mix of actions, with limits on queue and pool."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from mrsa_baselines.rules.classes import Classes
from mrsa_baselines.rules.describing import table_lines
from mrsa_gym import CODE, DROP, FORWARD, Features, Scenario
from mrsa_gym.kernel.columns import UNCOVERED_BUFFERS
from mrsa_gym.kernel.jit import compiled, indices, inlined
from mrsa_gym.policies import Kernel, plays_kernel

NO_LIMIT = 2**20
_TABLES = {"mix": float, "queue_limit": np.int64, "pool_limit": np.int64}


@dataclasses.dataclass(frozen=True, eq=False)
class Rule:
    """A policy that draws from `mix`, and then respects its limits.

    A packet that may not enter the queue is coded if `spills`, and otherwise dropped. One that may
    not enter the pool is dropped.
    """

    features: tuple[str, ...]
    buffer: int
    classes: Classes
    mix: np.ndarray  # (relays, classes, actions)
    queue_limit: np.ndarray  # (relays, classes, 2) off and on its turn: forward below this length
    pool_limit: np.ndarray  # (relays, classes) code while fewer packets are uncovered
    spills: bool = False

    @classmethod
    def of(cls, scenario: Scenario, classes: Classes, actions: np.ndarray | int) -> "Rule":
        """Without limits. `actions`, broadcast to (relays, classes), names one action for each."""
        shape = (scenario.relays, classes.size)
        mix = np.eye(scenario.actions)[np.broadcast_to(actions, shape)]
        unlimited = np.full((*shape, 2), NO_LIMIT), np.full(shape, NO_LIMIT)
        return cls(Features(scenario).names, scenario.buffer, classes, mix, *unlimited)

    @classmethod
    def from_table(cls, scenario: Scenario, classes: Classes, table: np.ndarray) -> "Rule":
        """Forward with the probabilities of `table`, of shape (relays, classes), or else drop."""
        rule = cls.of(scenario, classes, DROP)
        rule.mix[..., DROP], rule.mix[..., FORWARD] = 1 - table, table
        return rule

    @property
    def most_uncovered(self) -> int:
        """The reading that the column `uncovered` shows as 1. Only accumulators have `mixed`."""
        return UNCOVERED_BUFFERS * self.buffer if "mixed" in self.features else self.buffer

    def to_dict(self) -> dict[str, Any]:
        tables = {name: getattr(self, name).tolist() for name in _TABLES}
        classes = self.classes.columns, [edges.tolist() for edges in self.classes.edges]
        return {"classes": classes, **tables, "spills": self.spills}

    @staticmethod
    def read(stored: dict[str, Any], features: tuple[str, ...], buffer: int) -> "Rule":
        """The inverse of `to_dict`. Raises ValueError for what `decide` could not read safely."""
        columns, edges = stored["classes"]
        levels = (np.array(list(map(float, each))) for each in edges)
        classes = Classes(tuple(map(int, columns)), tuple(levels))
        mix, queue, pool = (np.array(stored[name], kind) for name, kind in _TABLES.items())
        period = int(stored.get("period", 1))
        cells = len(mix), period * classes.size
        fitting = (queue.shape, pool.shape) == ((*cells, 2), cells) and len(columns) == len(edges)
        fitting &= mix.shape == (*cells, 3 if "pool" in features else 2)
        if not (
            fitting
            and period > 0
            and all(-len(features) <= column < 0 for column in classes.columns)
        ):
            raise ValueError("the rule's tables do not fit together")
        fields = features, buffer, classes, mix, queue, pool, bool(stored["spills"])
        return Clocked(*fields, period=period) if "period" in stored else Rule(*fields)

    def describe(self, scenario: Scenario) -> list[str]:
        return table_lines(self, scenario, np.arange(self.classes.size)[None])

    @plays_kernel
    def __call__(self, rows: np.ndarray) -> np.ndarray:
        return self.kernel.answer(rows)

    @property
    def kernel(self) -> Kernel:
        names, actions = self.features, self.mix.shape[-1]
        read = "relay", "turn", "queue", "uncovered" if actions > CODE else "queue"
        senses = np.array(self.classes.columns, np.int64) + len(names)
        tables = Tables(
            tuple(np.uint64(names.index(name)) for name in read),
            senses.astype(np.uint64),
            np.cumsum([0, *map(len, self.classes.edges)]).astype(np.uint64),
            np.concatenate([[], *self.classes.edges]),
            np.ascontiguousarray(self.mix),
            np.ascontiguousarray(self.queue_limit),
            np.ascontiguousarray(self.pool_limit),
            self.buffer,
            self.most_uncovered,
            self.spills and actions > CODE,
        )
        return Kernel(decide, tables, names, actions)


class RuleWithMemory(Rule):
    """A subclass gives the `initial_state`, and a `kernel` that updates it."""

    @plays_kernel
    def __call__(self, rows: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:  # type: ignore[override]
        return self.kernel.remember(rows, state)


@dataclasses.dataclass(frozen=True, eq=False, kw_only=True)
class Clocked(RuleWithMemory):
    """A rule for relays that count the slots, and so can take turns without talking.

    The tables hold all classes for each slot of the period. The memory is the slot in the period.
    """

    period: int

    @classmethod
    def repeating(cls, rule: Rule, period: int) -> "Clocked":
        """`rule` in every slot of the period."""
        tables: dict[str, Any] = {
            name: np.hstack([getattr(rule, name)] * period) for name in _TABLES
        }
        return cls(**vars(rule) | tables, period=period)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"period": self.period}

    def describe(self, scenario: Scenario) -> list[str]:
        cells = np.arange(self.mix.shape[1]).reshape(self.period, -1)
        counting = f"The relays count the slots from 1 to {self.period}, and then start again."
        return [counting, *table_lines(self, scenario, cells)]

    def initial_state(self, relays: int) -> np.ndarray:
        return np.zeros((relays, 1), np.float32)

    @property
    def kernel(self) -> Kernel:
        plain = super().kernel
        parameters = plain.parameters, self.period, self.classes.size
        return plain._replace(decide=decide_by_clock, parameters=parameters, memory_size=1)


class Tables(NamedTuple):
    columns: tuple[np.uint64, ...]  # relay, turn, queue, uncovered
    senses: np.ndarray  # the columns that make the classes
    first_edge: np.ndarray  # (senses + 1,)
    edges: np.ndarray
    mix: np.ndarray
    queue_limit: np.ndarray
    pool_limit: np.ndarray
    buffer: int
    most_uncovered: int
    spills: bool


@compiled
def decide(
    tables: Tables, rows: np.ndarray, memory: np.ndarray, asked: np.ndarray, out: np.ndarray
) -> None:
    for i in indices(0, len(asked)):
        row = rows[np.uint64(asked[i])]
        shares = respond(tables, row, class_of(tables, row))
        for action in range(out.shape[1]):
            out[i, action] = shares[action]


@compiled
def decide_by_clock(
    parameters: tuple[Tables, int, int],
    rows: np.ndarray,
    clocks: np.ndarray,
    asked: np.ndarray,
    out: np.ndarray,
) -> None:
    tables, period, classes = parameters
    for i in indices(0, len(asked)):
        row, clock = rows[np.uint64(asked[i])], clocks[np.uint64(asked[i]), 0]
        slot = int(clock) if 0 <= clock < period else 0
        shares = respond(tables, row, np.uint64(slot * classes) + class_of(tables, row))
        for action in range(out.shape[1]):
            out[i, action] = shares[action]
    for i in indices(0, len(rows)):
        clocks[i, 0] = clocks[i, 0] + 1 if clocks[i, 0] + 1 < period else 0


@inlined
def respond(tables: Tables, row: np.ndarray, kind: np.uint64) -> tuple[float, float, float]:
    """Without branches, since which way they go is a matter of chance."""
    _, turn, queue, uncovered = tables.columns
    k = relay_of(tables, row)
    mix, longest = tables.mix[k, kind], tables.queue_limit[k, kind, np.uint8(row[turn] > 0)]
    unqueued = mix[FORWARD] * (row[queue] * tables.buffer + 0.5 > longest)
    coded = (mix[CODE] if len(mix) > CODE else 0) + unqueued * tables.spills
    unpooled = coded * (row[uncovered] * tables.most_uncovered + 0.5 > tables.pool_limit[k, kind])
    dropped = mix[DROP] + unqueued * (not tables.spills) + unpooled
    return dropped, mix[FORWARD] - unqueued, coded - unpooled


@inlined
def relay_of(tables: Tables, row: np.ndarray) -> np.uint64:
    last = len(tables.mix) - 1
    return np.uint64(min(max(int(row[tables.columns[0]] * last + 0.5), 0), last))


@inlined
def class_of(tables: Tables, row: np.ndarray) -> np.uint64:
    kind = np.uint64(0)
    for sense in range(len(tables.senses)):
        first, last = tables.first_edge[sense], tables.first_edge[sense + 1]
        kind *= last - first + np.uint64(1)
        for edge in range(first, last):
            kind += np.uint64(tables.edges[edge] < row[tables.senses[sense]])
    return kind

"""The cell of a grid: one policy in one scenario."""

import dataclasses
import hashlib
import tempfile
import warnings
from pathlib import Path
from typing import Any, ClassVar

from mrsa_baselines import Entry
from mrsa_experiments.benchmark import entries
from mrsa_experiments.benchmark.comparison import compare
from mrsa_experiments.benchmark.records import Settings
from mrsa_experiments.sweeps.work import Outcome, digest
from mrsa_gym import Scenario
from mrsa_gym.inputs import values
from mrsa_gym.logs import LogWarning, files
from mrsa_gym.storage import write_atomically

# The keys of two releases held every hyperparameter, and these were their defaults.
_FIRST_DEFAULTS = {
    "steps": 8_000_000, "start": "auto", "envs": 512, "rollout": 16, "batch": 2048, "epochs": 1,
    "actor_rate": 0.002, "critic_rate": 0.003, "entropy": 0.05, "gamma": None, "gae_lambda": 0.9,
    "head_start": 0.04, "actor_width": 32, "critic_width": 64,
}  # fmt: skip
_SECOND_DEFAULTS = _FIRST_DEFAULTS | {
    "steps": 6_000_000, "envs": 256, "rollout": 32, "actor_rate": 0.012, "critic_rate": 0.015,
    "entropy": 0.25, "gae_lambda": 0.95, "head_start": 0.05, "memory": None, "learn_split": False,
}  # fmt: skip


@dataclasses.dataclass(frozen=True)
class CarriedLog:
    """The files of a gateway log as they are stored, in the order in which they are read."""

    contents: tuple[bytes, ...]
    digest: str

    @classmethod
    def of(cls, log: object) -> "CarriedLog":
        contents = tuple(file.read_bytes() for file in files.on_disk(values.paths("log", log)))
        digests = [hashlib.sha256(content).hexdigest() for content in contents]
        # Stored sweeps know a log of one file by that file's digest.
        return cls(contents, digests[0] if len(digests) == 1 else digest(digests))

    def write(self, folder: Path) -> None:
        for number, content in enumerate(self.contents):
            write_atomically(folder / str(number), content)


@dataclasses.dataclass(frozen=True)
class Cell:
    """Measure one policy in one scenario: a baseline by name, or an agent trained from a seed."""

    scenario: Scenario
    labels: Settings
    """The settings that set this cell's point of the grid apart."""
    policy: str
    slots: int
    seed: int | None = None
    hyperparameters: Settings = dataclasses.field(default_factory=dict)
    """Those that were given."""
    shipped_for: str | None = None
    """The named scenario whose agent `learned` stands for."""
    log: CarriedLog | None = dataclasses.field(default=None, repr=False)
    finds_split: bool = False
    """Whether the policy gets a good split in place of the scenario's."""
    needs_worker: ClassVar[bool] = False

    @property
    def key(self) -> str:
        """Of the hyperparameters that were given, so that a new one changes no key."""
        return self._key(self.hyperparameters)

    def known_keys(self) -> list[str]:
        """Today's key, and then what earlier releases called the cell of the same command."""
        if self.seed is None:
            return [self.key]
        second_try = {"extra_steps": 0 if "steps" in self.hyperparameters else 6_000_000}
        defaults: list[Settings] = [{}, _FIRST_DEFAULTS, _SECOND_DEFAULTS | second_try]
        return [self._key(each | self.hyperparameters) for each in defaults]

    def _key(self, hyperparameters: Settings) -> str:
        settings = self.scenario.to_dict() | {"log": self.log and self.log.digest}
        settings |= {"split": "found"} if self.finds_split else {}
        policy = f"{self.policy} of {self.shipped_for}" if self.shipped_for else self.policy
        return digest((settings, policy, self.slots, self.seed, hyperparameters))[:16]

    def run(self) -> Outcome:
        with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
            warnings.simplefilter("ignore", LogWarning)  # It was given when the cells were made.
            scenario = self.scenario
            if self.log is not None:
                self.log.write(Path(scratch))
                scenario = scenario.replace(log=Path(scratch))
            return _measure(self, scenario)


def _measure(cell: Cell, scenario: Scenario) -> Outcome:
    agent = None
    if cell.seed is None:
        find = entries.at_good_split if cell.finds_split else entries.entry
        entry = find(cell.policy, scenario, cell.shipped_for)
    else:
        from mrsa_agents.training.api import train  # A sweep of baselines needs no torch.

        usual: dict[str, Any] = {"learn_split": cell.finds_split}
        agent = train(scenario, seed=cell.seed, **usual | cell.hyperparameters)
        entry = Entry.of(cell.policy, agent, scenario)
    results = compare(scenario, [entry], 0, cell.slots)
    if agent:
        agent.origin["scenario"] = cell.scenario.to_dict()
    return Outcome(dataclasses.replace(results, scenario=cell.scenario), agent)

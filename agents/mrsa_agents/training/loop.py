"""The loop that runs one stage of PPO. It knows no rule and selects nothing."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import torch
from gymnasium.vector import VectorEnv

from mrsa_agents.encoding import Encoder
from mrsa_agents.training.checkpoints import Progress
from mrsa_agents.training.critics import Columns
from mrsa_agents.training.episodes import EpisodicView
from mrsa_agents.training.hyperparameters import Hyperparameters
from mrsa_agents.training.own_reward import OnlyReward, Wrapper, wrapped
from mrsa_agents.training.plan import SCRATCH, Stage
from mrsa_agents.training.ppo import RelayPPO
from mrsa_agents.training.view import TrainingView
from mrsa_gym import Scenario
from mrsa_gym.inputs import limits
from mrsa_gym.seeds import Purpose, first_seed
from mrsa_gym.vector_env import RelayVectorEnv

_LONGEST_WARM_UP = 256  # slots; a queue that is still filling then does so too slowly to show


class Stretch(NamedTuple):
    """The means a slot over some rollouts, exploration included, and the price after them."""

    throughput: float
    rate_used: float
    price: float | None
    reward: float


class StageLearner:
    """New networks with their environments, for a run that stands at `start`."""

    def __init__(
        self,
        scenario: Scenario,
        encoder: Encoder,
        settings: Hyperparameters,
        stage: Stage,
        seed: int,
        start: Progress,
        wrapper: Wrapper | None = None,
    ) -> None:
        self.encoder, self._settings, self._fixed_price = encoder, settings, start.price
        envs, endless = settings.shape[0], scenario.replace(horizon=limits.HORIZON)
        env: VectorEnv = RelayVectorEnv(
            envs, endless, autoreset_mode="Disabled", purpose=Purpose.TRAINING, trace=bool(wrapper)
        )
        env = OnlyReward(wrapped(env, wrapper)) if wrapper else env
        self._view = view = (
            EpisodicView(env, encoder, seed + start.steps)
            if stage.episodic
            else TrainingView(env, encoder, settings.keep_budget, stage.shaped)
        )
        if view.multiplier:
            view.multiplier.value = start.price or 0
        columns = Columns.of(scenario, encoder) if start.control_variate else None
        with one_thread():
            self._model = RelayPPO(view, settings, columns, (seed + start.steps) % limits.SEED)
        self.network = self._model.policy
        # A resumed run meets new traffic.
        traffic = first_seed(Purpose.TRAINING, seed) + (start.steps + 1) * limits.ENVS
        self._rows, _ = view.reset(seed=traffic)
        # Buffers start empty and deliver less while they fill. Where a policy has been learned or
        # copied already, that would show as a dip in its curve.
        self._warm_up = 0
        if start.steps or start.started_from != SCRATCH:
            filling = min(scenario.middle.schedule.settling_slots, _LONGEST_WARM_UP)
            self._warm_up = max(filling, scenario.period - 1)

    def learn(self, stage: Stage, steps: int, done: float) -> Stretch:
        """Learn from `steps` slots, at the rates for when the stage's share `done` is over."""
        view = self._view
        self._anneal(stage, done)
        if self._warm_up:  # Only now does the actor have its weights.
            self._rows, self._warm_up = self._model.play(self._rows, self._warm_up), 0
        view.totals.clear()
        with one_thread():
            for _ in range(steps // self._settings.rollout_steps):
                self._rows = self._model.collect(self._rows)
                self._model.train()
        return Stretch(
            throughput=view.totals["delivered"] / steps,
            rate_used=view.totals["sent"] / steps,
            price=view.multiplier.value if view.multiplier else self._fixed_price,
            reward=view.totals["reward"] / steps,
        )

    def _anneal(self, stage: Stage, done: float) -> None:
        settings, (actor, critic) = self._settings, self.network.optimizer.param_groups
        eased = settings.actor_share(done)
        actor["lr"] = settings.actor_rate * (1 - done) * eased / stage.rate_divisor
        critic["lr"] = settings.critic_rate * (1 - done)
        entropy = settings.entropy * max((1 - done) ** 2, stage.entropy_left)
        self._model.ent_coef = entropy / stage.rate_divisor
        # The better the critic, the more of the noisy returns it can replace.
        self._model.rollout_buffer.gae_lambda = settings.gae_lambda * (1 - stage.lambda_fall * done)
        gamma = 0 if done < stage.myopic_until else stage.discount
        self._model.gamma = self._model.rollout_buffer.gamma = gamma
        if isinstance(self._view, EpisodicView):
            self._view.thinned_share = max(1 - done / stage.thinned_until, 0)


@contextlib.contextmanager
def one_thread() -> Iterator[None]:
    """Networks this small gain nothing from threads, and one thread gives one result per seed."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)

"""The native vector environment behind Stable-Baselines3's `VecEnv` interface."""

import time
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from mrsa_agents.training.own_reward import wrapped
from mrsa_agents.training.view import TrainingView
from mrsa_gym import InputError
from mrsa_gym.faces.attributes import (
    SETTINGS,
    SettingsAsAttributes,
    list_of_values,
    part_of_a_batch,
    settings_in,
)
from mrsa_gym.faces.curriculum import Changes
from mrsa_gym.faces.infos import Info, as_list
from mrsa_gym.faces.layers import Layered, holder, wrappers_of
from mrsa_gym.inputs import limits
from mrsa_gym.scenario.batches import Scenarios, check_length
from mrsa_gym.scenario.loading import ScenarioLike
from mrsa_gym.scenario.parameters import PARAMETERS
from mrsa_gym.seeds import PurposeLike
from mrsa_gym.vector_env import RelayVectorEnv
from mrsa_gym.wrappers import PerRelay, ShapedReward


class RelayVecEnv(SettingsAsAttributes, VecEnv):
    """Wraps a Gymnasium vector environment whose autoreset is disabled.

    Without `counters` the infos hold only what Stable-Baselines3 needs, which is faster.
    With `episodes`, the last info of each episode has its length and its plain reward.
    """

    def __init__(self, env: VectorEnv, counters: bool = True, episodes: bool = False) -> None:
        if env.metadata.get("autoreset_mode") is not AutoresetMode.DISABLED:
            raise InputError("RelayVecEnv resets by itself; pass autoreset_mode='Disabled'")
        self.env = env
        self._inner = env.unwrapped
        self._layers = Layered(env)
        self._counters, self._episodes, self._began = counters, episodes, time.time()
        self._views = env.num_envs // self._inner.num_envs  # Of each network: 1, or its relays.
        self._has_started = False
        self._will_be_counted = False
        self._reporter: np.ndarray | None = None
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Network i gets `seed + i`, and its relays share that."""
        seeds = super().seed(seed)
        self._seeds = [seeds[env // self._views] for env in range(self.num_envs)]
        return self._seeds

    def set_options(self, options: list[dict] | dict | None = None) -> None:
        """Options for the next reset, also an automatic one. Scenario keys hold from then on."""
        if any((changes := self._settings_in(options)).values()):
            self._inner._checked(changes)
            self._warn_if_endless()
        super().set_options(options)

    def reset(self) -> np.ndarray:
        options = self._take_options() or None
        observations, _ = self.env.reset(seed=self._seeds, options=options)  # type: ignore[arg-type]
        self._reset_seeds()
        self._has_started = True
        last_relays = np.full(self._inner.num_envs, self._views - 1)
        self._reporter = last_relays if self._will_be_counted else None
        self._will_be_counted = False
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, terminated, truncated, info = self.env.step(self._actions)
        if np.shape(rewards) != (self.num_envs,):
            raise InputError(
                f"a model learns from one reward for each of {self.num_envs} environments, not "
                f"from shape {np.shape(rewards)}; for a reward for each relay, pass per_relay=True"
            )
        infos = as_list(info, self._views) if self._counters else [{} for _ in range(len(rewards))]
        ended = terminated | truncated
        if ended.any():
            options = self._take_options()
            if options or self._inner._changes_as_one:
                ended = np.ones_like(ended)  # They are for the whole batch, so all start anew.
            for env in np.flatnonzero(ended).tolist():
                infos[env]["terminal_observation"] = observations[env]
                infos[env]["TimeLimit.truncated"] = not terminated[env]
            if self._episodes:
                self._report(np.flatnonzero(ended[:: self._views]), infos)
            observations, _ = self.env.reset(options=options | {"reset_mask": ended})
        return observations, np.array(rewards, np.float32), ended, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        return list(self.env.render() or ())

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name in SETTINGS:
            each = self._layers.get_attr(attr_name)
            return [each[env] for env in self._get_indices(indices)]
        value = getattr(holder(self.env, attr_name), attr_name)
        return [value for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        """A scenario key holds from the next reset, which may be the one that ends an episode.

        A parameter can be set for some networks, or to a list with a value for each. Any other name
        is set at once, on the outermost wrapper that has it.
        """
        envs = {range(self.num_envs)[env] for env in self._get_indices(indices)}
        networks = {env // self._views for env in envs}
        if len(envs) == self.num_envs:
            self.set_wrapper_attr(attr_name, value)
        elif attr_name in ("scenario", *PARAMETERS):
            if len(envs) < len(networks) * self._views:
                raise InputError(f"the {self._views} relays of a network need the same {attr_name}")
            self._inner._change_each({network: {attr_name: value} for network in networks})
            self._warn_if_endless()
        else:
            raise part_of_a_batch(f"setting {attr_name} with these indices")

    def set_wrapper_attr(self, name: str, value: Any, *, force: bool = True) -> bool:
        if (entries := list_of_values(name, value, lambda: self._inner.relays)) is None:
            was_set = self._layers.set_wrapper_attr(name, value, force=force)
        else:
            was_set = True
            self._layers.set_attr(name, entries)
        if name in SETTINGS:
            self._warn_if_endless()
        return was_set

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        """Calls the method once for the whole batch, on the outermost wrapper that has it.

        A list or array with an entry for each network is dealt out, and any other result repeated.
        """
        envs = list(self._get_indices(indices))
        networks = {env // self._views for env in envs}
        if method_name.startswith("set_") and len(networks) != self._inner.num_envs:
            if method_name == "set_wrapper_attr" and len(args) == 2:
                self.set_attr(*args, indices=envs)
                return [True] * len(envs)
            raise part_of_a_batch(f"{method_name} with these indices")
        layer = holder(self._layers, method_name)
        result = getattr(layer, method_name)(*args, **kwargs)
        if method_name == "action_masks":  # `MaskablePPO` needs each relay's own.
            result = np.reshape(result, (self.num_envs, -1))
        each = self._for_each_env(result)
        return [each[env] for env in envs]

    def env_is_wrapped(
        self, wrapper_class: type[gymnasium.Wrapper], indices: VecEnvIndices = None
    ) -> list[bool]:
        is_wrapped = any(isinstance(each, wrapper_class) for each in wrappers_of(self.env))
        if wrapper_class is Monitor and self._episodes:
            # `evaluate_policy` asks this before it resets, and then counts the logged episodes.
            is_wrapped = self._will_be_counted = True
        return [is_wrapped for _ in self._get_indices(indices)]

    def _change(self, changes: dict[str, Any]) -> None:
        for name, value in changes.items():
            self.set_wrapper_attr(name, value)

    def _settings_in(self, options: list[dict] | dict | None) -> Changes:
        """By network."""
        if not isinstance(options, list):
            return self._inner._for_all(settings_in(options))
        check_length(options, "options", self.num_envs)
        settings = [settings_in(each) for each in options]
        texts = [repr(sorted(each.items())) for each in settings]
        if any(text != texts[env - env % self._views] for env, text in enumerate(texts)):
            raise InputError(f"the {self._views} relays of a network need the same options")
        return dict(enumerate(settings[:: self._views]))

    def _take_options(self) -> dict[str, Any]:
        """Those of the whole batch. Settings that differ between networks are set apart."""
        first, *others = (each or {} for each in self._options)
        self._reset_options()
        if all(each is first or repr(each) == repr(first) for each in others):
            return first
        self._inner._change_each(self._settings_in([first, *others]))
        return {name: value for name, value in first.items() if name not in SETTINGS}

    def _warn_if_endless(self) -> None:
        if self._has_started and self.scenario.horizon == limits.HORIZON:
            warnings.warn(
                "this episode never ends, so the change waits for a call of reset(); "
                "for a curriculum, make the environment with a horizon",
                stacklevel=3,
            )

    def _for_each_env(self, result: Any) -> list[Any]:
        is_array = isinstance(result, np.ndarray) and result.ndim > 0
        if is_array or isinstance(result, list | tuple):
            if len(result) == self.num_envs:
                return list(result)
            if len(result) == self._inner.num_envs:
                return [entry for entry in result for _ in range(self._views)]
        return [result] * self.num_envs

    def _report(self, networks: np.ndarray, infos: list[Info]) -> None:
        """What `Monitor` logs. While episodes are counted, a network's relays log them in turn."""
        (rewards, lengths), seconds = self._inner.episodes(), round(time.time() - self._began, 6)
        for network in networks.tolist():
            episode = {"r": rewards[network].item(), "l": lengths[network].item(), "t": seconds}
            for view in range(self._views) if self._reporter is None else [self._reporter[network]]:
                infos[network * self._views + view]["episode"] = episode.copy()
        if self._reporter is not None:
            self._reporter[networks] = (self._reporter[networks] - 1) % self._views


def make_vec_env(
    scenario: Scenarios = "code",
    envs: int = 256,
    per_relay: bool = False,
    shaped: bool = False,
    *,
    wrapper: Callable[[VectorEnv], VectorEnv] | None = None,
    purpose: PurposeLike = "training",
    counters: bool = True,
    **changes: Any,
) -> RelayVecEnv:
    """Networks as a `VecEnv`, for any model of Stable-Baselines3.

    Episodes are logged with the plain reward, whichever one the model learns from.
    `evaluate_policy` and `EvalCallback` count each network's episode once, unless you add a
    `VecMonitor`. Give them `deterministic=False`, or they round each probability to 0 or 1.

    Args:
        scenario: Whatever `mrsa_gym.load_scenario` takes, or a list with one for each network.
        envs: The number of networks.
        per_relay: Make each relay an environment (`PerRelay`), so that a stock model is
            decentralised. Otherwise it reads the rows of all relays.
        shaped: Add the term of `ShapedReward` to the reward.
        wrapper: A function or class that wraps the Gymnasium vector environment of networks, as
            for a reward of your own. The two wrappers above go around it. `set_attr`, `get_attr`
            and `env_method` reach it. With `per_relay`, its rewards may have shape (envs, relays).
        purpose: "training", "tuning" or "evaluation". The first two keep to the part of a gateway
            log that is not scored, so use "tuning" to choose among models. None replays it all.
        counters: If False, the infos hold only what Stable-Baselines3 reads, which is faster.
        **changes: Keys of `mrsa_gym.Scenario`, a `render_mode`, or `trace`. `set_attr` and
            `set_options` change keys later, from the next reset on.
    """
    env: VectorEnv = _native(scenario, envs, changes | {"purpose": purpose})
    env = env if wrapper is None else wrapped(env, wrapper)
    env = ShapedReward(env) if shaped else env
    return RelayVecEnv(PerRelay(env) if per_relay else env, counters, episodes=True)


def training_env(
    scenario: ScenarioLike = "code",
    envs: int = 256,
    *,
    purpose: PurposeLike = "training",
    **changes: Any,
) -> RelayVecEnv:
    """The `VecEnv` that our trainer learns on, for the policy class `RelayActorCritic`.

    Each row holds the actor's inputs, and then columns that only the centralised critic may read.
    The reward is shaped and has its running mean taken off, so it does not show the throughput.

    Args:
        scenario: Whatever `mrsa_gym.load_scenario` takes.
        envs: The number of networks.
        purpose: As in `make_vec_env`.
        **changes: Keys of `mrsa_gym.Scenario`. With a `horizon`, episodes end and are logged
            with the plain reward. Without one, the only episode never ends.
    """
    native = _native(scenario, envs, {"horizon": limits.HORIZON, "purpose": purpose} | changes)
    return RelayVecEnv(TrainingView(native), counters=False, episodes="horizon" in changes)


def _native(scenario: Scenarios, envs: int, changes: dict[str, Any]) -> RelayVectorEnv:
    return RelayVectorEnv(envs, scenario, autoreset_mode=AutoresetMode.DISABLED, **changes)

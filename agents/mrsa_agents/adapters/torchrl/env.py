"""The native vector environment as a batched TorchRL environment."""

from typing import Any

import numpy as np
import torch
from tensordict import TensorDict, TensorDictBase
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from mrsa_gym.faces.attributes import SettingsAsAttributes
from mrsa_gym.inputs import limits, values
from mrsa_gym.scenario.batches import Scenarios
from mrsa_gym.seeds import Purpose, PurposeLike, first_seed
from mrsa_gym.vector_env import Info, RelayVectorEnv
from mrsa_gym.wrappers import ShapedReward

GROUP = "relays"
_COUNTERS = "delivered", "sent"
_FLAGS = "done", "terminated", "truncated"


class RelayTorchEnv(SettingsAsAttributes, EnvBase):
    """One group of agents and a state at the root, as TorchRL's multi-agent losses expect."""

    def __init__(
        self, scenario: Scenarios, envs: int, shaped: bool, seed: Any, device: Any, purpose: Any
    ) -> None:
        networks = RelayVectorEnv(envs, scenario, autoreset_mode="Disabled", purpose=purpose)
        super().__init__(device=device, batch_size=[networks.num_envs])
        self._inner = networks
        self._shaped = ShapedReward(networks) if shaped else None
        self._set_seed(seed)  # `set_seed` would also seed torch.
        envs, relays, features = networks.num_envs, self.scenario.relays, networks.feature_names
        self.group_map = {GROUP: [f"relay_{k}" for k in range(relays)]}

        def specs(of_relays: dict[str, Any], **of_network: Any) -> Composite:
            return Composite({GROUP: Composite(of_relays, shape=[relays]), **of_network})

        self.full_observation_spec = specs(
            {"observation": Bounded(0, 1, (relays, len(features)))},
            state=Unbounded(relays * len(features) + len(networks.state_names)),
            info=Composite({name: Unbounded(1) for name in _COUNTERS}),
        ).expand(envs)
        action = Categorical(self.scenario.actions, (relays,))
        self.full_action_spec = specs({"action": action}).expand(envs)
        self.full_reward_spec = specs({"reward": Unbounded((relays, 1))}).expand(envs)
        flags = {name: Categorical(2, (1,), dtype=torch.bool) for name in _FLAGS}
        self.full_done_spec = Composite(flags).expand(envs)

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = None if seed is None else values.whole("seed", seed, 0, limits.SEED)

    def _first_seed(self, purpose: PurposeLike) -> int | None:
        if self._next_seed is None:
            return None
        purpose = Purpose.TRAINING if purpose is None else Purpose.of(purpose)
        return first_seed(purpose, self._next_seed)

    def _reset(self, tensordict: TensorDictBase | None, **options: Any) -> TensorDict:
        if (seed := options.pop("seed", None)) is not None:
            self._set_seed(seed)
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        options |= options.pop("options", None) or {}  # As keywords, or in Gymnasium's way.
        if chosen is not None:
            options["reset_mask"] = chosen.cpu().numpy().ravel()
        seed = self._first_seed(options.get("purpose", self.purpose))
        rows, info = (self._shaped or self._inner).reset(seed=seed, options=options)
        self._next_seed = None
        return self._outputs(rows, info, np.zeros(len(rows), bool))

    def _step(self, tensordict: TensorDictBase) -> TensorDict:
        actions = tensordict.get((GROUP, "action")).cpu().numpy()
        rows, rewards, _, truncated, info = (self._shaped or self._inner).step(actions)
        shared = rewards.astype(np.float32).repeat(rows.shape[1]).reshape(len(rows), -1, 1)
        return self._outputs(rows, info, truncated, reward=shared)

    def _outputs(
        self, rows: np.ndarray, info: Info, ended: np.ndarray, **of_relays: np.ndarray
    ) -> TensorDict:
        def batch(arrays: dict[str, np.ndarray], axes: int = 1) -> TensorDict:
            tensors = {name: torch.from_numpy(array) for name, array in arrays.items()}
            return TensorDict(tensors, rows.shape[:axes], device=self.device)

        # These counts grow with the buffer, and would saturate a critic.
        hidden = np.log1p(self._shaped.hidden if self._shaped else self._inner.state())
        state, ended = np.hstack([rows.reshape(len(rows), -1), hidden]), ended[:, None]
        flags = {"done": ended, "terminated": np.zeros_like(ended), "truncated": ended.copy()}
        outputs = batch({"state": state, **flags})
        outputs.set(GROUP, batch({"observation": rows, **of_relays}, axes=2))
        counters = {name: info[name][:, None].astype(np.float32) for name in _COUNTERS}
        return outputs.set("info", batch(counters))

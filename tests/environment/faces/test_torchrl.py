import gymnasium as gym
import numpy as np
import pytest
from torchrl.envs import GymEnv

from mrsa_gym import InputError


def test_torchrl_makes_an_env_by_its_id():
    """It first tries a keyword of its own, and goes on only after Python's words for that."""
    env = GymEnv("mrsa/Code-v0", categorical_action_encoding=True, horizon=40)
    env.set_seed(3)
    steps = env.rollout(50)
    plain = gym.make("mrsa/Code-v0", horizon=40)
    plain.reset(seed=3)
    plain.reset()  # TorchRL spends one reset on the seed.
    rows, rewards, _, ends, _ = zip(*map(plain.step, steps["action"].numpy()), strict=True)
    assert np.array_equal(steps["next", "observation"], rows)
    assert steps["next", "reward"].ravel().tolist() == list(rewards)
    assert steps["next", "truncated"].ravel().tolist() == list(ends) == [False] * 39 + [True]
    assert sum(rewards) > 0


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, GymEnv])
def test_an_unknown_keyword_fails_as_in_python_and_as_an_input_error(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'bufer'") as caught:
        make("mrsa/Code-v0", bufer=3)
    assert isinstance(caught.value, InputError)
    assert "did you mean 'buffer'" in str(caught.value)

import gymnasium as gym
import pytest
from torchrl.envs import GymEnv

from mrsa_gym import InputError


def test_torchrl_makes_an_env_by_its_id():
    """It first tries a keyword of its own, and goes on only after Python's words for that."""
    steps = GymEnv("mrsa/Code-v0", categorical_action_encoding=True, horizon=20).rollout(50)
    assert steps["observation"].shape == (20, 2, 11)
    assert steps["next", "truncated"][-1]
    assert steps["next", "reward"].sum() >= 0


@pytest.mark.parametrize("make", [gym.make, gym.make_vec, GymEnv])
def test_an_unknown_keyword_fails_as_in_python_and_as_an_input_error(make):
    with pytest.raises(TypeError, match="unexpected keyword argument 'bufer'") as caught:
        make("mrsa/Code-v0", bufer=3)
    assert isinstance(caught.value, InputError)
    assert "did you mean 'buffer'" in str(caught.value)

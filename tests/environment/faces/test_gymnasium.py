"""Gymnasium's contracts, and the faults that users of other environments have reported."""

import copy
import pickle
import shutil
import tracemalloc
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.wrappers import vector

import mrsa_gym
from mrsa_gym import InputError
from mrsa_gym.scenario.presets import ENV_IDS
from mrsa_gym.simulator import allocation
from mrsa_gym.vector_env import RelayVectorEnv

CODE = "mrsa/Code-v0"


def actions_for(env, steps, seed=0):
    env.action_space.seed(seed)
    return [env.action_space.sample() for _ in range(steps)]


def same(one, other):
    """Equal in value, whatever the types of the numbers."""
    if isinstance(one, dict):
        return one.keys() == other.keys() and all(same(one[key], other[key]) for key in one)
    if isinstance(one, tuple | list) or getattr(one, "dtype", None) == np.dtype(object):
        return all(same(a, b) for a, b in zip(one, other, strict=True))
    return np.array_equal(one, other)


@pytest.mark.parametrize("env_id", ENV_IDS)
@pytest.mark.usefixtures("quick_window")
def test_check_env(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        warnings.filterwarnings("ignore", module="pygame")
        check_env(gym.make(env_id).unwrapped)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("env_id", ENV_IDS)
def test_the_native_vector_env_equals_gymnasiums_own(env_id, mode):
    native = gym.make_vec(env_id, 3, horizon=7, autoreset_mode=mode)
    synced = gym.make_vec(env_id, 3, "sync", {"autoreset_mode": mode}, horizon=7)
    assert type(native).__name__ == "RelayVectorEnv"
    assert native.metadata["autoreset_mode"] is mode
    assert same(native.reset(seed=4), synced.reset(seed=4))
    ends = 0
    for step, actions in enumerate(actions_for(native, 80)):
        results = native.step(actions)
        assert same(results, synced.step(actions)), step
        assert not results[2].any()
        mask = results[3] if mode is AutoresetMode.DISABLED else np.zeros(3, bool)
        mask = mask | [step == 3, False, False]
        ends += results[3].sum()
        if mask.any():
            options = {"reset_mask": mask}
            assert same(native.reset(options=options), synced.reset(options=dict(options)))
            assert "reset_mask" in options
    assert ends >= 8


@pytest.mark.parametrize("envs", [1, 5, 2100])
def test_a_trajectory_depends_on_its_own_seed_only(envs):
    batch, single = gym.make_vec(CODE, envs, horizon=30), gym.make(CODE, horizon=30)
    seeds = [None] * (envs - 1) + [77]
    assert same(batch.reset(seed=seeds)[0][-1], single.reset(seed=77)[0])
    for step, actions in enumerate(actions_for(batch, 100)):
        rows, rewards, *_ = batch.step(actions)
        expected = (single.reset()[0], 0) if step % 31 == 30 else single.step(actions[-1])[:2]
        assert same((rows[-1], rewards[-1]), expected)


def test_the_seed_decides_and_episodes_differ():
    env = gym.make(CODE)

    def episode(seed):
        env.reset(seed=seed)
        return [env.step([2, 1])[1] for _ in range(100)]

    first, second = episode(1), episode(None)
    assert first != second
    assert (episode(1), episode(None)) == (first, second)
    assert episode(2) != first


def test_episodes_have_their_length_also_after_an_early_reset():
    for env_id, horizon, length in (CODE, 9, 9), ("mrsa/Frame-v0", 30, 50):
        env = gym.make(env_id, horizon=horizon)
        env.reset(seed=0)
        env.step([1, 1])
        env.reset()
        assert [env.step([1, 1])[2:4] for _ in range(length)] == [(False, False)] * (length - 1) + [
            (False, True)
        ]
    batch = gym.make_vec(CODE, 2, max_episode_steps=2)
    batch.reset(seed=0)
    assert [batch.step(np.ones((2, 2), int))[3].all() for _ in range(2)] == [False, True]


def test_the_last_observation_survives_an_autoreset():
    late, prompt = (
        gym.make_vec(CODE, 2, horizon=12, autoreset_mode=mode) for mode in ("NextStep", "SameStep")
    )
    late.reset(seed=0)
    prompt.reset(seed=0)
    for actions in actions_for(late, 12):
        last, (first, *_, info) = late.step(actions)[0], prompt.step(actions)
    assert same(np.stack(info["final_obs"]), last)
    assert not same(first, last)


@pytest.mark.parametrize("make", [gym.make, lambda env_id: gym.make_vec(env_id, 4)])
def test_a_step_overwrites_nothing_that_was_returned(make):
    env = make(CODE)
    results = [env.reset(seed=0)]
    copies = copy.deepcopy(results)
    for actions in actions_for(env, 30):
        results.append(env.step(actions))
        copies.append(copy.deepcopy(results[-1]))
    assert data_equivalence(results, copies, exact=True)


def through_read_only_buffers(env):
    buffers = []
    data = pickle.dumps(env, protocol=5, buffer_callback=buffers.append)
    return pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])


@pytest.mark.parametrize(
    "clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env)), through_read_only_buffers]
)
@pytest.mark.parametrize("uplink", ["on-off", "capture"])
@pytest.mark.parametrize("envs", [None, 40])
def test_a_copy_in_mid_episode_goes_on_identically(clone, uplink, envs):
    env = gym.make_vec(CODE, envs, uplink=uplink) if envs else gym.make(CODE, uplink=uplink)
    env.reset(seed=0)
    actions = actions_for(env, 1200)
    for action in actions[:50]:
        env.step(action)
    twin = clone(env)
    assert all(same(env.step(action), twin.step(action)) for action in actions[50:])


def test_standard_vector_wrappers():
    env = vector.RecordEpisodeStatistics(gym.make_vec(CODE, 3, horizon=20))
    env = vector.NormalizeReward(vector.NormalizeObservation(vector.FlattenObservation(env)))
    env = vector.ClipReward(env, -5, 5)
    # A twin, since in Gymnasium 1.1 this wrapper cannot read the episode statistics of any env.
    listed = vector.DictInfoToList(gym.make_vec(CODE, 3, horizon=20))
    env.reset(seed=0)
    listed.reset(seed=0)
    delivered = 0
    for actions in actions_for(env, 20):
        rows, *_, info = env.step(actions)
        delivered += listed.step(actions)[4][1]["delivered"]
    assert rows.shape == (3, 22)
    assert (info["episode"]["r"][1], info["episode"]["l"][1]) == (delivered, 20)


def test_a_vector_env_that_refused_its_arguments_can_be_closed():
    env = object.__new__(RelayVectorEnv)
    with pytest.raises(InputError):
        env.__init__(2, buffer=-1)
    env.close()
    assert env.closed


WORKERS = """
import sys, gymnasium as gym, numpy as np

def make():
    return gym.make("mrsa_gym:mrsa/Code-v0", deadline=20)

def rewards(env):
    env.reset(seed=0)
    total = sum(env.step(np.full((env.num_envs, 2), 2))[1] for _ in range(60))
    env.close()
    return total[:2].tolist()

def large_batch():
    return rewards(gym.make_vec("mrsa_gym:mrsa/Code-v0", 4096, deadline=20))

if __name__ == "__main__":
    import multiprocessing
    expected = large_batch()  # The kernel and its threads have run before the fork.
    context = sys.argv[1]
    assert rewards(gym.vector.AsyncVectorEnv([make], context=context)) == expected[:1]
    by_id = gym.make_vec("mrsa/Code-v0", 2, "async", {"context": context}, deadline=20)
    assert rewards(by_id) == expected
    with multiprocessing.get_context(context).Pool(1) as pool:
        assert pool.apply_async(large_batch).get(timeout=200) == expected
    print(min(expected))
"""


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_worker_processes_know_the_id_and_give_the_same(python, context):
    Path("workers.py").write_text(WORKERS)
    assert float(python("workers.py", context)) > 0


def test_it_runs_where_no_cache_can_be_written(python):
    """Files stand where the cache folders would go, which stops even the superuser.

    The kernel must then be compiled anew, which is quicker without optimisation.
    """
    shutil.copytree(
        Path(mrsa_gym.__file__).parent, "mrsa_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    for package in list(Path("mrsa_gym").rglob("__init__.py")):
        package.with_name("__pycache__").touch()
    Path("home").touch()
    code = (
        "import gymnasium as gym, mrsa_gym; env = gym.make('mrsa/Forward-v0'); env.reset(seed=0);"
        "print(mrsa_gym.__file__, sum(env.step([1, 1])[1] for _ in range(50)))"
    )
    nowhere = str(Path("home").resolve())
    place, reward = python(
        "-c", code, HOME=nowhere, XDG_CACHE_HOME=nowhere, NUMBA_CACHE_DIR="", NUMBA_OPT="0"
    ).split()
    assert Path(place).resolve().is_relative_to(Path.cwd())
    assert float(reward) > 0


@pytest.mark.parametrize(
    "settings",
    [
        {"buffer": 4096, "rate": 0, "load": 1, "erasure": 0},
        {
            "buffer": 4095,
            "downlink": "frame",
            "rate": 100,
            "relays": 16,
            "sensing": 1000,
            "load": 1000,
        },
        {"buffer": 41, "rate": 1e-9, "field": 2},
    ],
)
def test_observations_stay_in_their_space_at_extreme_settings(settings):
    env = gym.make("mrsa/Forward-v0", horizon=10**9, **settings)
    env.reset(seed=0)
    rows = np.array([env.step(env.action_space.nvec - 1)[0] for _ in range(13_000)])
    assert (rows.min(), rows.max()) == (0, 1)


@pytest.mark.parametrize(
    ("action", "named"),
    [
        ([0, 3], r"action\[1\] must be 0 \(DROP\) or 1 \(FORWARD\), not 3"),
        ([2, 0], "CODE needs a field"),
        ([-1, 0], "not -1"),
        (np.array([2**63, 0], np.uint64), "not 9223372036854775808"),
        ([0.5, 1], "not 0.5"),
        ([np.nan, 1], "not nan"),
        ([10**30, 0], "must be"),
        ([1, 1, 1], r"shape \(2,\)"),
        (1, "shape"),
        ([[1], [0, 1]], "must be"),
        ("ab", "must be"),
        (None, "must be"),
    ],
)
def test_a_wrong_action_is_named_and_changes_nothing(action, named):
    env, twin = (gym.make("mrsa/Forward-v0").unwrapped for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    with pytest.raises(InputError, match=named):
        env.step(action)
    assert all(same(env.step([1, 1]), twin.step([1, 1])) for _ in range(20))


def test_a_wrong_action_in_a_large_batch_changes_nothing():
    env, twin = (gym.make_vec(CODE, 4096) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    actions = np.ones((4096, 2), int)
    with pytest.raises(InputError, match=r"action\[4095, 1\]"):
        env.step(np.vstack([actions[1:], [1, 9]]))
    assert all(same(env.step(actions), twin.step(actions)) for _ in range(9))


@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">i8", "u8", "f2", "f8"])
def test_actions_of_any_type_and_layout_mean_the_same(dtype):
    env, twin = (gym.make_vec(CODE, 3) for _ in range(2))
    env.reset(seed=0)
    twin.reset(seed=0)
    actions = np.array([[1, 0, 1], [1, 1, 0]])
    odd = actions.astype(dtype).T
    odd.flags.writeable = False
    assert all(same(env.step(odd), twin.step(actions.T.copy())) for _ in range(20))


def test_stepping_needs_a_reset():
    env = gym.make_vec(CODE, 2, horizon=1, autoreset_mode="Disabled")
    actions = np.ones((2, 2), int)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions)
    env.reset(seed=0)
    env.step(actions)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(actions)


def test_too_much_memory_is_refused_before_any_is_taken():
    tracemalloc.start()
    with pytest.raises(InputError, match=r"GiB.*lower num_envs"):
        gym.make_vec(CODE, 2**20, deadline=100_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**24


def test_memory_does_not_grow_with_the_episode():
    env = gym.make(CODE, horizon=10**9, rate=0.3)
    env.reset(seed=0)

    def size_after(steps):
        for _ in range(steps):
            env.step([2, 2])
        simulator = env.unwrapped._simulator
        in_use = allocation.matrix_in_use(simulator.parts.coding, simulator.state.envs)
        return len(pickle.dumps(env)) - in_use.nbytes

    assert size_after(30_000) == pytest.approx(size_after(30_000), abs=16)


def test_a_scenario_of_ones_own_can_be_registered():
    mrsa_gym.register("tests/Three-v0", "code", relays=3)
    assert gym.make("tests/Three-v0").action_space.nvec.tolist() == [3, 3, 3]
    assert gym.make_vec("tests/Three-v0", 2, buffer=9).scenario.buffer == 9
    with pytest.raises(InputError, match="relays"):
        mrsa_gym.register("tests/None-v0", relays=0)


def test_making_an_environment_compiles_nothing(python, tmp_path):
    program = "import gymnasium, mrsa_gym; gymnasium.make_vec('mrsa/AnyCode-v0', 4)"
    python("-c", program, NUMBA_CACHE_DIR=str(tmp_path))
    assert not list(tmp_path.rglob("*.nbc"))

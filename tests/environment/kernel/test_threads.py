"""Each test has its own interpreter, since the number of threads is fixed at the start."""

PLAY = """
import gymnasium, mrsa_gym, numpy, threading, zlib

def make(env_id="mrsa/Code-v0"):
    env = gymnasium.make_vec(env_id, 4099, horizon=30, deadline=20)
    env.reset(seed=0)
    return env

def play(env, digest=0):
    for actions in numpy.random.default_rng(0).integers(3, size=(70, 4099, 2)):
        rows, rewards, _, truncated, info = env.step(actions % env.scenario.actions)
        for array in rows, rewards, truncated, info["delay"], info["pending"]:
            digest = zlib.crc32(array.tobytes(), digest)
    return digest
"""


def test_threads_change_no_result(python):
    code = f"{PLAY}print(play(make()), play(make('mrsa/Forward-v0')), threading.active_count())"
    found = [python("-c", code, NUMBA_NUM_THREADS=str(threads)).split() for threads in (1, 2, 4)]
    assert [running for *_, running in found] == ["1", "2", "4"]
    assert len({tuple(digests) for *digests, _ in found}) == 1


def test_a_fork_after_use_works_in_both_processes(python):
    code = f"""{PLAY}
import multiprocessing
env, context = make(), multiprocessing.get_context("fork")
play(env)
results = context.Queue()
child = context.Process(target=lambda: results.put(play(env)))
child.start()
print(results.get(timeout=120), play(env))
"""
    in_child, in_parent = python("-c", code, NUMBA_NUM_THREADS="2").split()
    assert in_child == in_parent


def test_a_fork_works_after_torch_and_galois_have_started_their_threads(python, monkeypatch):
    for name in "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    code = f"""{PLAY}
import galois, mrsa_agents, multiprocessing, numba, torch
torch.set_num_threads(2)
torch.ones(600, 600).matmul(torch.ones(600, 600)).exp().sum()
square = galois.GF(4).Random((8, 8), seed=0)
square @ square
print(numba.threading_layer())  # It raises unless galois has started one.

def work():
    return play(make()), mrsa_gym.evaluate(mrsa_agents.load("code"), "code", slots=100).throughput

def first_rewards(env):
    env.reset(seed=0)
    return [float(env.step(numpy.full((2, 2), 2))[1].sum()) for _ in range(60)]

with multiprocessing.get_context("fork").Pool(1) as pool:
    assert pool.apply_async(work).get(timeout=300) == work()
forked = gymnasium.make_vec("mrsa/Code-v0", 2, "async", dict(context="fork"), field=4)
assert first_rewards(forked) == first_rewards(gymnasium.make_vec("mrsa/Code-v0", 2, field=4))
forked.close()
"""
    assert python("-c", code).strip() in ("omp", "tbb", "workqueue")


def test_two_callers_can_step_at_once(python):
    code = f"""{PLAY}
from concurrent.futures import ThreadPoolExecutor
print(play(make()), *ThreadPoolExecutor(2).map(play, [make(), make()]))
"""
    alone, *together = python("-c", code, NUMBA_NUM_THREADS="2").split()
    assert together == [alone, alone]

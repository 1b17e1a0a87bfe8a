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


def test_two_callers_can_step_at_once(python):
    code = f"""{PLAY}
from concurrent.futures import ThreadPoolExecutor
print(play(make()), *ThreadPoolExecutor(2).map(play, [make(), make()]))
"""
    alone, *together = python("-c", code, NUMBA_NUM_THREADS="2").split()
    assert together == [alone, alone]

"""Policies as other libraries make them: scripted, compiled for a shape, or with nested states."""

import collections
import copy
import dataclasses
import sys
import types

import numpy as np
import pytest
import torch

from mrsa_baselines import exact_throughput
from mrsa_experiments.benchmark import benchmark
from mrsa_experiments.benchmark.weather_picture import _watch
from mrsa_gym import Features, InputError, Player, evaluate, load_scenario
from mrsa_gym.evaluation.match import Match
from mrsa_gym.policies import is_centralised
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit")

FORWARD = load_scenario("forward")
FEATURES = Features(FORWARD)
WIDTH = len(FEATURES.names)
Pair = collections.namedtuple("Pair", "h c")


@dataclasses.dataclass(frozen=True)
class Record:
    h: np.ndarray
    c: np.ndarray


class Immutable(np.ndarray):
    """Like JAX's arrays, it has `at` in place of assignment."""

    at = None

    def __setitem__(self, index, value):
        raise TypeError("immutable")


def layers_first(h, c):
    return np.stack([h, c])[..., None]


# How two arrays of shape (n,) are packed into a state, and unpacked.
FORMS = {
    "array": (lambda h, c: np.column_stack([h, c]), np.transpose),
    "tuple": (lambda h, c: (h, c), tuple),
    "named tuple": (Pair, lambda state: (state.h, state.c)),
    "dataclass": (Record, lambda state: (state.h, state.c)),
    "nested": (lambda h, c: {"h": h, "more": [None, (c,)]}, lambda s: (s["h"], s["more"][1][0])),
    "defaultdict": (
        lambda h, c: collections.defaultdict(list, h=h, c=c),
        lambda state: (state["h"], state["c"]),
    ),
    "read-only dict": (
        lambda h, c: types.MappingProxyType({"h": h, "c": c}),
        lambda state: (state["h"], state["c"]),
    ),
    "immutable": (lambda h, c: (h.view(Immutable), c.view(Immutable)), np.array),
    "tensors": (lambda h, c: (torch.tensor(h), torch.tensor(c)), lambda s: [x.numpy() for x in s]),
    "layers": (layers_first, lambda state: state[..., 0]),
}
each_form = pytest.mark.parametrize("form", list(FORMS)[1:])


class Counter:
    """Forwards by the packets that it has decoded, and by its place in the initial state."""

    def __init__(self, form):
        self.pack, self.unpack = FORMS[form]

    def initial_state(self, n):
        return self.pack(np.zeros(n), np.arange(n) % 3.0)

    def __call__(self, rows, state):
        count, place = self.unpack(state)
        forward = (count + place) % 3 == 0
        return np.column_stack([~forward, forward]), self.pack(count + rows[:, 0], place)


class Peeks(Counter):
    def __call__(self, rows, state):
        count, place = self.unpack(state)
        return np.full((len(rows), 2), 0.5), self.pack(count, np.roll(place, 1))


def played(policy, name):
    match = Match(Simulator(load_scenario(name), 4), Purpose.TUNING, 0)
    return match.start(policy).totals(50).tolist()


@each_form
@pytest.mark.parametrize("name", ["forward", "convention"])
def test_a_state_in_any_form_plays_as_one_array_does(form, name):
    assert played(Counter(form), name) == played(Counter("array"), name)


@each_form
def test_the_check_for_centralised_policies_reads_all_of_a_state(form):
    assert is_centralised(Peeks(form), FORWARD)
    assert not is_centralised(Counter(form), FORWARD)


@each_form
def test_a_player_forgets_all_of_the_state_of_the_relays_that_ended(form):
    player, rows = Player(Counter(form)), np.ones((2, WIDTH))  # as many relays as layers
    assert player(rows).tolist() == [1, 0]
    player.reset([True, False])
    assert [player(rows).tolist() for _ in range(2)] == [[1, 0], [0, 1]]


@pytest.mark.parametrize("default", [np.zeros, lambda n: 0.0])
def test_a_defaultdict_may_fill_as_it_is_read(default):
    class Lazy:
        def initial_state(self, n):
            return collections.defaultdict(lambda: default(n))

        def __call__(self, rows, state):
            state["count"] = state["count"] + rows[:, 0]
            forward = state["count"] % 2 == 1
            return np.column_stack([~forward, forward]), state

    class Eager(Lazy):
        def initial_state(self, n):
            return {"count": np.zeros(n)}

    assert not is_centralised(Lazy(), FORWARD)
    assert played(Lazy(), "convention") == played(Eager(), "convention")
    player, rows = Player(Lazy()), np.ones((2, WIDTH))
    assert player(rows).tolist() == [1, 1]
    player.reset([True, False])
    assert player(rows).tolist() == [1, 0]


def test_a_state_that_changes_its_form_is_named():
    class Grows(Counter):
        def __call__(self, rows, state):
            return super().__call__(rows, state)[0], (*state, state[0])

    player = Player(Grows("tuple"))
    player(np.ones((2, WIDTH)))
    with pytest.raises(InputError, match=r"keep its form.*state\[2\]"):
        player.reset([True, False])


def test_the_picture_of_weather_follows_a_nested_state():
    nested, plain = (_watch(Counter(f), load_scenario("weather"), 30) for f in ("nested", "array"))
    assert np.array_equal(nested[1], plain[1])


class Lstm(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.lstm = torch.nn.LSTM(WIDTH, 2, num_layers=2)

    @torch.jit.export
    def initial_state(self, n: int):
        return torch.zeros(2, n, 2), torch.zeros(2, n, 2)

    def forward(self, rows, state: tuple[torch.Tensor, torch.Tensor]):
        out, state = self.lstm(rows[None], state)
        return (10 * out[0]).softmax(1), state


class Unexported(Lstm):
    def initial_state(self, n: int):
        return super().initial_state(n)


@pytest.mark.usefixtures("short_warm_up")
def test_a_scripted_network_plays_as_the_plain_one_does(mrsa, monkeypatch):
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(WIDTH, 2), torch.nn.Softmax(1))
    scripted = torch.jit.script(network)
    frozen = torch.nn.Sequential(*network).requires_grad_(False)
    forms = {
        "plain": network,
        "scripted": scripted,
        "inside": torch.nn.Sequential(scripted),
        "function": torch.jit.trace(lambda rows: frozen(rows), torch.zeros(3, WIDTH)),
    }
    assert all(played(form, "forward") == played(network, "forward") for form in forms.values())
    monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(policy=scripted))
    (named,) = mrsa("bench", "forward", "--policy", "mine:policy", "--slots", 100)["results"]
    assert named["exact"] == pytest.approx(exact_throughput(network, "forward"))


def test_a_scripted_lstm_plays_as_the_plain_one_does():
    torch.manual_seed(0)
    network = Lstm()
    scripted = torch.jit.script(network)
    assert played(scripted, "forward") == played(network, "forward")
    assert not is_centralised(scripted, FORWARD)
    with pytest.raises(InputError, match=r"@torch\.jit\.export"):
        evaluate(torch.jit.script(Unexported()), FORWARD)


class StartsWith(torch.nn.Module):
    def __init__(self, first, network):
        super().__init__()
        self.first, self.network = first, network

    def forward(self, rows):
        return self.network(self.first(rows))


def halved_in_place(rows):
    rows /= 2
    return 2 * rows


def sharp_network():
    torch.manual_seed(0)
    layer = torch.nn.Linear(WIDTH, 2, bias=False)
    torch.nn.init.normal_(layer.weight, std=2)
    return torch.nn.Sequential(layer, torch.nn.Softmax(1))


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
@pytest.mark.parametrize(
    "first",
    [
        lambda rows: rows.view(-1, WIDTH),
        lambda rows: rows.squeeze(1),
        lambda rows: rows[None].transpose(0, 1)[:, 0],
        lambda rows: rows[:, torch.tensor([0])].new_zeros(1) + rows,
        torch.as_tensor,
        halved_in_place,
    ],
)
def test_a_module_gets_the_rows_as_tensors_of_its_own_precision(first, dtype):
    network = sharp_network()
    module = StartsWith(first, copy.deepcopy(network)).to(dtype)
    assert played(module, "forward") == played(network, "forward")


def test_a_module_that_fails_on_arrays_and_on_tensors_shows_both_errors():
    module = StartsWith(lambda rows: torch.from_numpy(rows.reshape(7, 7, 7)), sharp_network())
    with pytest.raises(RuntimeError) as failure:
        played(module, "forward")
    assert "cannot reshape array" in str(failure.value.__context__)


@pytest.mark.parametrize("has_gradients", [True, False])
def test_a_module_that_returns_what_it_drew_is_told_to_return_probabilities(has_gradients):
    class Draws(StartsWith):
        def forward(self, rows):
            choice = torch.distributions.Categorical(super().forward(rows))
            action = choice.sample()
            return action, choice.log_prob(action), choice.entropy()

    module = Draws(torch.as_tensor, sharp_network()).requires_grad_(has_gradients)
    with pytest.raises(InputError, match=r"not a tuple of 3;.*no action"):
        evaluate(module, FORWARD)


def test_a_policy_that_adds_noise_to_its_rows_is_told_why_it_counts_as_centralised(recwarn):
    random = np.random.default_rng(0)
    assert is_centralised(Peeks("array"), FORWARD)
    assert not recwarn
    with pytest.warns(UserWarning, match="draws its own random numbers"):
        assert is_centralised(lambda rows: by_queue(rows + random.random(rows.shape)), FORWARD)


def by_queue(rows):
    forward = 1 / (1 + FEATURES.read(rows, "queue"))
    return np.column_stack([1 - forward, forward])


def test_a_benchmark_calls_a_policy_with_four_shapes():
    shapes = set()

    def policy(rows):
        shapes.add(rows.shape)
        return by_queue(rows)

    (row,) = benchmark("forward", [], own={"mine": policy}, slots=100)["results"]
    assert row["exact"] is not None
    assert len(shapes) == 4  # two to see if it is centralised, and one each to play and to compute


def test_padding_changes_no_result_and_shows_only_relays_that_decoded():
    sizes = set()

    def policy(rows):
        assert FEATURES.read(rows, "decoded").all()
        sizes.add(len(rows))
        return by_queue(rows)

    def totals(*how):
        return Match(Simulator(FORWARD, 1024), Purpose.TUNING, 0).start(*how).totals(100)

    assert np.array_equal(totals(policy), totals(by_queue, True))
    (size,) = sizes
    assert size < 1024  # Of 2048 relays, 750 decode.

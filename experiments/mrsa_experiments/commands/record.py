"""Record a policy as a GIF, one frame for each slot.

example:
  mrsa record code --policy hybrid:untuned --slots 40 --out hybrid.gif
"""

import argparse
import io

from PIL import Image

from mrsa_experiments.commands import flags
from mrsa_experiments.terminal import print_lines
from mrsa_gym.evaluation.match import Match
from mrsa_gym.inputs import values
from mrsa_gym.policies import is_centralised
from mrsa_gym.rendering import Renderer
from mrsa_gym.seeds import Purpose
from mrsa_gym.simulator import Simulator
from mrsa_gym.storage import Document, write_atomically

_MOST_FRAMES = 2000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_policy(parser)
    flags.add_out(parser, "policy.gif", "a .gif file")
    parser.add_argument("--slots", metavar="N", default=60, help="slots to record (default 60)")
    parser.add_argument("--fps", metavar="N", default=2, help="slots a second (default 2)")
    parser.add_argument("--seed", metavar="N", default=0, help="seed of the traffic (default 0)")
    flags.add_scenario(parser)


def run(options: argparse.Namespace) -> Document:
    path, seed = flags.out_file(options, ".gif"), flags.seed(options.seed)
    slots = values.whole("slots", options.slots, 1, _MOST_FRAMES)
    milliseconds = 1000 / values.number("fps", options.fps, 0.1, 50)
    entry = flags.entry(options)
    simulator, renderer = Simulator(entry.scenario, 1), Renderer("rgb_array")
    centralised = is_centralised(entry.policy, entry.scenario)
    match = Match(simulator, Purpose.EVALUATION, seed).start(entry.policy, centralised)
    frames = []
    for _ in range(slots):
        match.step()
        frame = Image.fromarray(renderer.render(simulator))
        frames.append(frame.quantize(64, Image.Quantize.FASTOCTREE))
    first, *rest = frames
    data = io.BytesIO()
    first.save(data, "GIF", save_all=True, append_images=rest, duration=milliseconds, loop=0)
    write_atomically(path, data.getvalue())
    print_lines(f"{slots} slots of {entry.name} are in {path}.")
    return {"policy": entry.name, "file": str(path), "slots": slots}

"""The earlier paths of public classes and functions, by which stored policies name them."""

import sys

from mrsa_gym import policies
from mrsa_gym.evaluation import figures
from mrsa_gym.faces import registration

sys.modules["mrsa_gym.playing"] = policies
sys.modules["mrsa_gym.figures"] = figures
sys.modules["mrsa_gym.registration"] = registration

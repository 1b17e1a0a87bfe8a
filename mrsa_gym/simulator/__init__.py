"""Drives the kernel: its arrays, its traffic, and the checks on what callers pass in."""

from mrsa_gym.simulator.simulator import Simulator, counts

__all__ = ["Simulator", "counts"]

"""Policies side by side: from their names to records, tables and plots."""

from mrsa_experiments.benchmark.api import benchmark

__all__ = ["benchmark"]

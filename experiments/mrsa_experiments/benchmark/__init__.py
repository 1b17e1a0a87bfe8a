"""Policies side by side: from their names to records, tables and plots."""

from mrsa_experiments.benchmark.comparison import benchmark

__all__ = ["benchmark"]

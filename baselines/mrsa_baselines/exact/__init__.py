"""Throughputs without simulation."""

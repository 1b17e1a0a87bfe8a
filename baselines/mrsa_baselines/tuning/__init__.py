"""Searches for the best settings of a rule, on traffic that no evaluation meets."""

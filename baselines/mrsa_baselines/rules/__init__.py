"""The forms that a baseline takes, and the baselines that need no search."""

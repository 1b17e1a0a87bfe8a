"""The environments and models of Stable-Baselines3."""

"""The benchmark, figures, sweeps and the `mrsa` command."""

"""One module for each command, with `add_arguments` and `run`, which returns the JSON."""

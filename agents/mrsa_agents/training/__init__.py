"""Our trainer. `plan` says what a run will do, and `trainer` carries that out."""

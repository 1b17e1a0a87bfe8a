"""One file or folder for each outside library."""

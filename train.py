"""Train an agent and benchmark it: the same as `mrsa train`."""

import sys

from mrsa_experiments.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))

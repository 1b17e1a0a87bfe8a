"""`python -m mrsa_experiments` is the same as `mrsa`."""

import sys

from mrsa_experiments.cli import main

if __name__ == "__main__":
    sys.exit(main())

"""Python runs this in each process that the tests start, since they put it on PYTHONPATH.

With all the libraries loaded, each full collection of garbage takes a good part of a second, and
an interpreter makes several as it imports them and as it ends.
"""

import atexit
import gc

gc.set_threshold(100_000)
atexit.register(gc.freeze)

"""The largest logs that are read."""

LINE_CHARACTERS = 2**20  # also of one JSON record and of one CSV row
NESTING = 64
NAME_CHARACTERS = 256
UNPACKED_BYTES = 8 * 2**30
# Real logs shrink up to about 50 times, so a gzip bomb shows long before it reaches 8 GiB.
GZIP_RATIO = 200
GZIP_BYTES_AT_ANY_RATIO = 16 * 2**20
FILES = 1_000_000
PACKING_LAYERS = 4  # a gzip file in a tar.gz file has three
INNER_ZIP_BYTES = 256 * 2**20
LINES_ABOVE_HEADER = 50

"""The table of a relay's own features, in the order of their columns. Its senses follow them."""

# Each name with its unit, to which `Features` gives a range.
PLAIN = {
    "decoded": "flag",
    "queue": "packets",
    "next_grant": "share",
    "credit": "share",
    "turn": "flag",
    "rate": "grants",
    "relay": "index",
}
CODED = PLAIN | {"pool": "packets", "uncovered": "packets", "fresh": "packets"}

place = list(CODED).index
DECODED = place("decoded")

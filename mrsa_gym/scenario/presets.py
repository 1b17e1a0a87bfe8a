"""The registered ids and the named scenarios of the benchmark suite, and the named families."""

from typing import Any

# At the default rate of 0.545, with buffers of 4.
_FORWARD: dict[str, Any] = {"downlink": "stream"}
_CODE = {"downlink": "stream", "field": 256, "rate": 0.65, "buffer": 4}
_FRAME = {"downlink": "frame", "field": 2, "rate": 0.545, "buffer": 25}
_PRICED = {"downlink": "average", "rate": 0.4961}
_WEATHER = {
    "relays": 4,
    "downlink": "average",
    "rate": 0.3396,
    "uplink": "switching",
    "regimes": ((0.5, 0.05), (0.5, 0.8)),
    "dwell": 500,
    "horizon": 5000,
}
_NAMELESS = {"downlink": "aloha", "anonymous": True, "sensing": 0}
# In each regime another relay is well placed.
_LEADER = _NAMELESS | {
    "relays": 6,
    "uplink": "switching",
    "regimes": tuple((1, tuple(0.2 if k == best else 0.8 for k in range(6))) for best in range(6)),
    "dwell": 1000,
    "horizon": 5000,
}

SUITE: dict[str, dict[str, Any]] = {
    "tiny-buffer": _FORWARD | {"rate": 0.45, "buffer": 2},
    "forward": _FORWARD,
    "equal-split": _FORWARD | {"split": "equal"},
    "code": _CODE,
    "code-8": _CODE | {"buffer": 8},
    "code-tight": _CODE | {"rate": 0.545, "buffer": 8},
    "code-25": _CODE | {"rate": 0.6, "buffer": 25},
    "accumulate": _CODE | {"coder": "accumulator"},
    "four-relays": _CODE | {"relays": 4, "rate": 0.9, "buffer": 8},
    "frame": _FRAME,
    "conjecture": _PRICED | {"rate": 0.45, "sensing": 3},
    "weather": _WEATHER,
    # The rate is what the policy with the highest reward spends.
    "roles": _PRICED | {"relays": 8, "rate": 0.7519, "sensing": 3},
    "crowd": _FORWARD | {"relays": 8, "rate": 0.9, "buffer": 3, "split": "equal"},
    "convention": _NAMELESS | {"relays": 8, "feedback": "ack"},
    "leader": _LEADER,
    "handover": _LEADER | {"feedback": "ack"},
}

_ANY = {"load": "0.5..3", "erasure": "0.05..0.9", "horizon": 5000}
FAMILIES: dict[str, dict[str, Any]] = {
    "any-forward": _ANY | _FORWARD | {"relays": 4, "rate": 0.7, "split": "equal"},
    "any-code": _ANY | SUITE["accumulate"] | {"relays": 3, "split": "equal"},
    "any-contended": _ANY
    | _NAMELESS
    | {"relays": 6, "feedback": "ack", "erasure": "0.05..0.95", "downlink_erasure": "0..0.5"},
}
NAMED = SUITE | FAMILIES

ENV_IDS: dict[str, dict[str, Any]] = {
    "mrsa/Forward-v0": _FORWARD,
    "mrsa/Code-v0": _CODE,
    "mrsa/Frame-v0": _FRAME,
    "mrsa/Priced-v0": _PRICED,
    "mrsa/Weather-v0": _WEATHER,
    "mrsa/Roles-v0": SUITE["roles"],
    "mrsa/Timing-v0": SUITE["equal-split"],
    "mrsa/Crowd-v0": SUITE["crowd"],
    "mrsa/Exploration-v0": SUITE["code-25"],
    "mrsa/Convention-v0": SUITE["convention"],
    "mrsa/Leader-v0": SUITE["leader"],
    "mrsa/Handover-v0": SUITE["handover"],
    "mrsa/Accumulate-v0": SUITE["accumulate"],
    "mrsa/AnyForward-v0": FAMILIES["any-forward"],
    "mrsa/AnyCode-v0": FAMILIES["any-code"],
    "mrsa/AnyContended-v0": FAMILIES["any-contended"],
}

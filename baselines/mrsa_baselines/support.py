"""Each formula, bound and rule names what it was made for, and refuses the rest.

So a new downlink or option gets no answer from any of them until it is named there.
"""

from typing import NamedTuple

from mrsa_gym import InputError, Scenario

BUFFERED = "stream", "frame"
ORTHOGONAL = *BUFFERED, "average"
CONTENDED = ("aloha",)
DOWNLINK_WEATHER = "a downlink that changes with the regime"
"""It stands among the options, though it is no key."""


class Support(NamedTuple):
    downlinks: tuple[str, ...]
    options: tuple[str, ...]
    """The keys among `Scenario.options` that may be set."""

    def lack(self, scenario: Scenario) -> str | None:
        """What the scenario has that is not supported, in words."""
        if scenario.downlink not in self.downlinks:
            return scenario.schedule.title
        for key, value in scenario.options.items():
            if key not in (*self.options, "delay_cost"):  # A cost changes nothing that happens.
                return f"{key} = {value!r}"
        downlink = scenario.middle.schedule
        if downlink.has_weather and DOWNLINK_WEATHER not in self.options:
            return DOWNLINK_WEATHER
        if downlink.is_lossy and "downlink_erasure" not in self.options:
            return "a regime's downlink erasure"
        return None

    def covers(self, scenario: Scenario) -> bool:
        return self.lack(scenario) is None

    def require(self, scenario: Scenario, what: str) -> None:
        if lack := self.lack(scenario):
            raise InputError(f"{what} was not made for {lack}")


# Where nothing is lost, an acknowledgement says nothing. No formula asks how relays code.
_PAPER = Support(ORTHOGONAL, ("feedback", "coder"))


def is_papers_model(scenario: Scenario) -> bool:
    """Whether the paper's formulas hold for the uplink and the downlink alike."""
    return scenario.has_paper_uplink and _PAPER.covers(scenario)

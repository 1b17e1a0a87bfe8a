"""What becomes of a flag that is given more than once. No value is lost without a word."""

import argparse
import sys
from typing import Any

from mrsa_gym import InputError
from mrsa_gym.errors import printable
from mrsa_gym.inputs import values

_LISTS = "log", "gateways", "not_heard", "rates"


class Last(argparse.Action):
    """The last value counts, so that a script's flags can be overruled. A warning says so."""

    _given_in: argparse.Namespace | None = None

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        value: Any,
        option_string: str | None = None,
    ) -> None:
        if self._given_in is namespace and (earlier := getattr(namespace, self.dest)) != value:
            try:
                value = self.combined(earlier, value)
            except InputError as error:
                parser.error(str(error))
        setattr(namespace, self.dest, value)
        self._given_in = namespace

    def combined(self, earlier: Any, later: Any) -> Any:
        self.warn(earlier, later, may_be_listed=self.dest in _LISTS)
        return later

    def warn(self, earlier: Any, later: Any, may_be_listed: bool = False) -> None:
        flag = self.option_strings[0]
        advice = f"; for both, give {flag}={earlier},{later}" if may_be_listed else ""
        notice = f"{flag} {later} replaces {flag} {earlier}{advice}"
        print(printable(f"WARNING: {notice}"), file=sys.stderr)


class Columns(Last):
    """Each `--columns` adds its fields. Of a field that is named again, the last counts."""

    def combined(self, earlier: str, later: str) -> str:
        # Only a log pays for importing its readers.
        from mrsa_gym.logs.fields import columns_text, named_columns

        if values.is_none(later):
            return str(super().combined(earlier, later))
        old, new = named_columns(earlier), named_columns(later)
        for field in sorted(dict(old).keys() & dict(new).keys()):
            before = columns_text(tuple(pair for pair in old if pair[0] == field))
            after = columns_text(tuple(pair for pair in new if pair[0] == field))
            if before != after:
                self.warn(before, after)
        kept = tuple(pair for pair in old if pair[0] not in dict(new))
        return columns_text(kept + new)

"""Refusals of a file's columns. To a user, each is an `InputError`."""

from mrsa_gym.errors import InputError
from mrsa_gym.logs.choice import Choice


class ColumnsError(InputError):
    """The file cannot be read as it stands. With a `choice`, naming its columns may help."""

    def __init__(self, message: str, choice: Choice | None = None) -> None:
        super().__init__(message)
        self.choice = choice


class NoLogError(ColumnsError):
    """A file holds something else. Among other files, it is passed over."""

    def __init__(
        self, message: str, choice: Choice | None = None, *, may_hold_packets: bool = False
    ) -> None:
        super().__init__(message, choice)
        self.may_hold_packets = may_hold_packets

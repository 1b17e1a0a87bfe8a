"""Output for people. Names come from users' files, so no text is read as markup or a command."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Protocol, TextIO, TypeVar

from rich import box, progress
from rich.console import Console
from rich.table import Table

from mrsa_gym.errors import printable

Result = TypeVar("Result")
_WIDEST = 1000


class Report(Protocol):
    def __call__(self, done: float, total: float, note: str = "") -> None: ...


def print_lines(*lines: str, file: TextIO | None = None) -> None:
    """`print` for lines that may hold a user's text."""
    print(*map(printable, lines), sep="\n", file=file)


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1
) -> None:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for number, title in enumerate(header):
        table.add_column(printable(title), justify="left" if number < text_columns else "right")
    for row in rows:
        table.add_row(*map(printable, row))
    # A narrow window may wrap the lines, but no figure is cut short.
    Console(markup=False, emoji=False, highlight=False, width=_WIDEST).print(table)


@contextlib.contextmanager
def progress_bar(title: str) -> Iterator[Report]:
    """On standard error, so that it never mixes with results."""
    columns = (
        progress.TextColumn("{task.fields[title]}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True, force_jupyter=False)  # A notebook would need widgets.
    bar = progress.Progress(*columns, console=console, refresh_per_second=2, redirect_stdout=False)
    task = bar.add_task("", total=None, title=printable(title))

    def report(done: float, total: float, note: str = "") -> None:
        bar.update(task, completed=done, total=total, description=printable(note))

    bar.start()
    try:
        yield report
    except BaseException:
        bar.live.transient = True  # The error's one line should stand alone.
        bar.live.stop()
        raise
    bar.stop()


def tracked(title: str, work: Callable[[str], Result], names: Sequence[str]) -> list[Result]:
    """`work` for each name, behind a progress bar."""
    results: list[Result] = []
    with progress_bar(title) as report:
        for name in names:
            report(len(results), len(names), name)
            results.append(work(name))
        report(1, 1)
    return results

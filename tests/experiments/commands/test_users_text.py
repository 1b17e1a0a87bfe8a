"""Names and the texts of exceptions come from users, and stay text wherever they are shown."""

import io
import os
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

from mrsa_experiments.cli import main
from mrsa_experiments.escaping import for_markdown, for_picture, printable
from mrsa_experiments.terminal import print_lines, print_table, progress_bar

LATIN_1 = os.fsdecode(b"caf\xe9")
RAW = "a\x1b[31m\nb\r" + LATIN_1
SPELLED = r"a\x1b[31m\nb\rcaf\udce9"
NAMES = [
    RAW,
    "a|b",
    r"a\|b",
    "<img src=x>",
    "&lt;",
    "_a_",
    "__a__b",
    "*a*",
    "`a`",
    "[a](b)",
    "![a][b] [c]: d",
    "a * b *c* *",
    "~~a~~",
]


@pytest.mark.parametrize("name", NAMES)
def test_a_markdown_cell_shows_the_name_and_nothing_else(name):
    table = f"| policy | score |\n|---|---|\n| {for_markdown(name)} | 1 |\n"
    tokens = MarkdownIt().enable(["table", "strikethrough"]).parse(table)
    cells = [[(part.type, part.content) for part in t.children] for t in tokens if t.children]
    assert cells[2:] == [[("text", printable(name))], [("text", "1")]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [RAW, "_hidden", r"$\nothing$", r"\$a^^$b$"])
def test_a_picture_draws_any_name_in_its_legend(name):
    figure = Figure((2, 1))
    figure.subplots().plot([0, 1], label=for_picture(name))
    assert len(figure.legend().get_texts()) == 1
    figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_lines_tables_and_progress_spell_out_what_a_terminal_would_obey(capsys):
    print_lines(RAW, "")
    print_table([RAW], [[RAW]])
    with progress_bar(RAW + "{a}") as report:
        report(1, 1, RAW)
    out, err = capsys.readouterr()
    assert (out.count(SPELLED), len(out.splitlines())) == (3, 5)
    assert "\x1b" not in out + err


def test_an_exception_or_a_warning_of_the_users_is_one_harmless_line(capsys):
    code = f"import warnings\ndef policy(rows):\n warnings.warn({RAW!r})\n raise KeyError\n"
    Path("loud.py").write_text(code.replace("KeyError", "OSError('\\x1b[2Jgone')"))
    assert main(["bench", "forward", "--policy", "loud.py:policy"]) == 2
    warning, failure = capsys.readouterr().err.splitlines()[-2:]
    assert warning == f"WARNING: {SPELLED}"
    assert failure.endswith(r"OSError: \x1b[2Jgone")


@pytest.mark.parametrize("words", [["log", RAW], ["theory", RAW + ".toml"], ["theory", "--" + RAW]])
def test_a_refusal_spells_out_the_users_words(refused, words):
    assert SPELLED in refused(*words)

"""Names and the texts of exceptions come from users, and stay text wherever they are shown."""

import io
import os
import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from helpers import room_for
from mrsa_experiments.cli import main
from mrsa_experiments.escaping import for_markdown, for_picture, printable
from mrsa_experiments.event_files import EventFile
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


ODD = "a|b <i>$\\x$\x1b[31m\n" + LATIN_1
QUICK = "--slots", "2000"
COMMANDS = {
    "bench": ["bench", "forward", "--policy", "{policy}", *QUICK, "--out", "{out}"],
    "suite": ["bench", "--suite", "--policy", "{policy}", *QUICK, "--out", "{out}"],
    "train": ["train", "--steps=9000", "--policy={policy}", *QUICK, "--tensorboard", "--out={out}"],
    "explain": ["explain", "conjecture", "--policy", "{policy}", *QUICK, "--out", "{out}/rule.py"],
    "picture": ["picture", "conjecture", "--policy", "{policy}", "--out", "{out}/policy.svg"],
    "record": ["record", "--policy", "{policy}", "--slots", "3", "--out", "{out}/policy.gif"],
    "conjecture": ["conjecture", "--rate=.45", "--steps=9000", "--jobs=1", *QUICK, "--out={out}"],
    "paper": ["paper", "--slots", "500", "--out", "{out}"],
}


@pytest.fixture
def words(request, monkeypatch, short_warm_up):
    """Of a command whose policy and output lie in a folder with every odd character."""
    monkeypatch.setattr("mrsa_experiments.benchmark.suite.SUITE", ["forward"])
    Path(ODD).mkdir()
    Path(ODD, "mine.py").write_text("def policy(rows):\n return [[0, 1]] * len(rows)\n")
    names = {"policy": f"{ODD}/mine.py:policy", "out": f"{ODD}/out"}
    return [word.format(**names) for word in COMMANDS[request.param]]


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize("words", [name for name in COMMANDS if name != "paper"], indirect=True)
def test_a_command_takes_odd_names_and_shows_them_as_text(words, capsys):
    assert main(words) == 0
    out, err = capsys.readouterr()
    assert f"{printable(ODD)}/out" in out
    assert not {"\x1b", LATIN_1[-1]} & set(out + err)
    for page in Path(ODD, "out").glob("*.md"):
        assert not re.search("<i>|a[|]b|\x1b", page.read_text(encoding="utf-8"))


@pytest.mark.parametrize("words", COMMANDS, indirect=True)
def test_on_a_full_disk_a_command_names_the_file_and_leaves_no_part_of_it(words, capsys):
    with room_for(1000):
        assert main(words) == 2
    message = capsys.readouterr().err.splitlines()[-1]
    named = re.fullmatch(rf"mrsa \w+: {re.escape(printable(ODD))}/(.+): File too large", message)
    assert named, message
    assert not Path(ODD, named[1]).exists()
    assert not list(Path(ODD).rglob("*.partial"))


def test_a_full_disk_leaves_only_whole_events_for_tensorboard():
    events = EventFile(Path("board"))
    with pytest.raises(OSError, match=r"too large: 'board/events\."), room_for(300):
        [events.add(step, {"throughput": 0.5}) for step in range(10)]
    events.add(99, {"throughput": 0.5})
    steps = [point.step for point in EventAccumulator("board").Reload().Scalars("throughput")]
    assert (steps[:3], steps[-1]) == ([0, 1, 2], 99)


def test_the_names_in_a_log_and_a_repeated_flag_stay_text(capsys):
    rows = "".join(f"{n},{-90 - n % 7},{-99 - n % 5 if n % 3 else ''}\n" for n in range(30))
    Path(RAW).write_text(f"fcnt,rssi_\x1b[2Jroof,rssi_mast\n{rows}")
    assert main(["log", RAW, "--encoding", RAW, "--encoding", "utf-8"]) == 0
    out, err = capsys.readouterr()
    assert r"\x1b[2Jroof" in out
    assert SPELLED in out
    assert SPELLED in err
    assert "\x1b" not in out + err

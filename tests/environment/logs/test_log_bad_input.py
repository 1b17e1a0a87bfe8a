"""Damaged, ambiguous, foreign and oversized logs."""

import gzip
import json
import random
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from mrsa_gym import InputError
from mrsa_gym.logs import limits, read_log

pytestmark = pytest.mark.filterwarnings("ignore::mrsa_gym.logs.LogWarning")

SAMPLES = Path(__file__).parent / "samples"
CUT_OFF = "records cut off at the end of the file"
INVALID = "records that are not valid JSON"
HEADER = "fcnt,gateway,rssi\n"


def uplinks(count):
    return [
        {"ts": 1.7e9 + n, "fcnt": n, "gws": [{"gweui": "a", "rssi": -90 - n, "snr": 1}]}
        for n in range(count)
    ]


def json_lines(items, **style):
    return "".join(json.dumps(item, **style) + "\n" for item in items)


LAYOUTS = {
    "lines": json_lines,
    "pretty objects": lambda items: json_lines(items, indent=2),
    "array": json.dumps,
    "pretty array": lambda items: json.dumps(items, indent=2),
    "wrapper": lambda items: json.dumps({"result": items}),
    "pretty wrapper": lambda items: json.dumps({"result": items}, indent=2),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_json_cut_off_anywhere_in_its_last_record(read, layout):
    text = LAYOUTS[layout](uplinks(3))
    for end in range(text.rindex('"ts"'), text.rindex('"snr"') + 9):
        log = read(text[:end])
        assert (log.packets, log.skipped) == (2, {CUT_OFF: 1}), text[:end]


def test_an_array_cut_between_records_is_noted(read):
    log = read(json.dumps(uplinks(3))[:-1])
    assert log.packets == 3
    assert log.notes == ("the JSON array is never closed, so the file may be cut off",)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_damaged_json_records_cost_only_themselves(read, layout):
    log = read(LAYOUTS[layout](uplinks(5)).replace("-91", "oops").replace("-93", "'"))
    assert_array_equal(log.receptions(["a"])[2].ravel(), [-90, -92, -94])
    assert log.skipped == {INVALID: 2}


def test_a_line_cut_off_in_the_middle_of_a_file(read):
    first, second, third = json_lines(uplinks(3)).splitlines(keepends=True)
    for end in range(1, len(second) - 1):
        log = read(f'{first}{second[:end]}\nconnection lost\n{{"cmd": "txd"}}\n{third}')
        assert log.packets == 2
        assert log.skipped == {
            INVALID: 1,
            "lines that hold no JSON record": 1,
            "records without receptions": 1,
        }
        assert log.notes == (f"the first of the {INVALID} is on line 2",)


@pytest.mark.parametrize("ending", ["3", "3,", "3,a", "3,a,", "3,a,-", "3,a,-10"])
def test_csv_cut_off_in_its_last_row(read, ending):
    log = read(f"{HEADER}1,a,-101\n2,a,-102\n{ending}")
    assert (log.packets, log.skipped) == (2, {CUT_OFF: 1})


def test_a_gzip_file_cut_off_is_read_as_far_as_it_goes(read):
    text = json_lines(uplinks(3))
    log = read(gzip.compress(text.encode(), compresslevel=0)[:-30])
    assert (log.packets, log.skipped) == (2, {CUT_OFF: 1})
    assert "gzip file is cut off" in log.notes[0]
    assert "before its checksum" in log.warnings[0]


def test_odd_rows_are_counted(read):
    log = read(
        f"My gateways\n{HEADER},,dBm\n1,a,-90\n1,a,-90\n{HEADER}2,a,-91,5\n3,a,weak\n4,a,-93\n"
    )
    assert_array_equal(log.receptions(["a"])[2].ravel(), [-90, -93])
    assert log.skipped == {
        "lines above the header": 1,
        "records without receptions": 2,
        "repeats of an earlier record": 1,
        "repeats of the header": 1,
        "rows with more cells than the header": 1,
    }
    assert "unreadable RSSI values, left unknown: 2 (first on line 3: 'dBm')" in log.notes


@pytest.mark.parametrize("mark", [0, -200, -999])
def test_a_number_for_not_heard_needs_the_option(read, mark):
    table = f"rssi_a,snr_a,rssi_b,snr_b\n-90,0,{mark},{mark}\n-91,2,-95,1\n"
    with pytest.raises(InputError, match=f"RSSI of {mark} on line 2 .*--not-heard={mark},"):
        read(table)
    assert_array_equal(read(table, not_heard=(mark,)).receptions("ab")[1], [[0, nan], [2, 1]])
    assert_array_equal(read(table, not_heard=()).receptions("b")[2], [[mark], [-95]])


@pytest.mark.parametrize("mark", [0, -200])
@pytest.mark.parametrize(
    "form", [int, float, str, np.int16, lambda n: {n}, lambda n: np.array([n, 7]), "{},7".format]
)
def test_not_heard_takes_in_python_what_its_flag_takes(read, mark, form):
    log = read(f"gw1,gw2\n-90,{mark}\n-91,-95\n", not_heard=form(mark))
    assert log.heard.tolist() == [2, 1]


def test_the_other_options_take_in_python_what_their_flags_take(read):
    assert read("gw1,gw2\n-90,-200\n-91,-95\n", not_heard="none").heard.tolist() == [2, 2]
    log = read("fcnt,gateway,rssi\n1,Мост,-90\n".encode("cp1251"), encoding=1251)
    assert log.gateways == ("Мост",)


@pytest.mark.parametrize("marks", ["silent", [-200, None], True])
def test_a_mark_that_is_no_number_is_refused(read, marks):
    with pytest.raises(InputError, match="not_heard must be a number"):
        read("gw1,gw2\n-90,-91\n", not_heard=marks)


def test_the_question_comes_before_the_end_of_a_long_table(read):
    with pytest.raises(InputError, match="--not-heard=-200,"):
        read("gw1,gw2\n" + "-90,-200\n" * 1000 + '"unclosed\n1,2\n')


def test_an_snr_of_zero_is_doubtful_only_in_a_table_without_gaps(read):
    table = "snr_a,snr_b\n5,0\n4,-3\n"
    with pytest.raises(InputError, match="SNR of 0 on line 2"):
        read(table)
    assert read(table, not_heard=(0,)).heard.tolist() == [2, 1]
    assert read(table + "3,\n").heard.tolist() == [3, 2]


def test_a_second_mark_is_pointed_out(read):
    log = read("gw1,gw2\n-90,-200\n-91,0\n", not_heard=(-200,))
    assert "the RSSI of 0 on line 3 was taken as a real reading; see --not-heard" in log.notes


def test_ambiguous_dates_need_the_option_only_if_the_order_depends_on_it(read):
    table = "time,gw1\n01/02/2024 10:00,-90\n02/01/2024 10:00,-91\n"
    with pytest.raises(InputError, match=r"'01/02/2024 10:00' on line 2 .*--dates day-first"):
        read(table)
    for dates, rssi in [("day-first", [-91, -90]), ("month-first", [-90, -91])]:
        assert_array_equal(read(table, dates=dates).receptions(["gw1"])[2].ravel(), rssi)
    assert read(table.replace("02/01", "01/03")).packets == 2


def test_dates_that_contradict_the_option_or_each_other(read):
    table = "time,gw1\n31/01/2024,-90\n"
    with pytest.raises(InputError, match="on line 2 is not month-first; change --dates"):
        read(table, dates="month-first")
    with pytest.raises(InputError, match="different orders"):
        read(table + "01/31/2024,-91\n")


def test_a_western_code_page_is_assumed_aloud(read):
    log = read(f"{HEADER}1,Dach Süd,-90\n".encode("cp1252"))
    assert log.gateways == ("Dach Süd",)
    assert "--encoding" in log.notes[0]


@pytest.mark.parametrize(
    ("name", "encoding"), [("Крыша", "cp1251"), ("奸猾睬帝", "gbk"), ("屋上の表", "cp932")]
)
def test_other_code_pages_need_the_option(read, name, encoding):
    record = {"gws": [{"gweui": name}]}
    for text in (f"{HEADER}1,{name},-90\n", json_lines([record], ensure_ascii=False)):
        with pytest.raises(InputError, match="--encoding"):
            read(text.encode(encoding))
        assert read(text.encode(encoding), encoding=encoding).gateways == (name,)


@pytest.mark.parametrize("encoding", ["klingon", "base64", "ascii"])
def test_a_wrong_encoding(read, encoding):
    with pytest.raises(InputError, match="--encoding"):
        read(f"{HEADER}1,Süd,-90\n", encoding=encoding)


def test_gateway_names_are_made_harmless(read):
    log = read(json_lines([{"gws": [{"gweui": "\x1b[2Jroof\u202e\n\ud800!"}]}]))
    assert log.gateways == (r"\x1b[2Jroof\u202e\n\ud800!",)
    assert log.receptions(log.gateways)[0].all()
    with pytest.raises(InputError) as error:
        log.receptions(["\x1b[2J"])
    assert str(error.value).isprintable()


LONG = "x" * (limits.LINE_CHARACTERS + 1)
UPLINK = json_lines(uplinks(1))
REFUSED = {
    "empty": ("", "is empty"),
    "blank": (" \n\n", "is empty"),
    "empty array": ("[]", "no uplink"),
    "no ids": (f"{HEADER}1,,-90\n", "records without a gateway id: 1"),
    "list in a cell": ('time,fcnt,rx\n1,1,"[{""rssi"": -90}]"\n', "export the log as JSON"),
    "header only": (HEADER, "no uplink"),
    "binary": (random.Random(0).randbytes(4096), "binary"),
    "workbook": (b"PK\x03\x04" + bytes(40), "save the sheet as CSV"),
    "damaged gzip": (b"\x1f\x8b\x08" + b"\xff" * 7 + b"\0" * 99, "gzip file is"),
    "prose": ("Dear all,\nthe gateway is down.\n", "neither JSON"),
    "other table": ("name,price\ntea,3\n", "neither JSON"),
    "other JSON": ('{"gateways": [{"id": "a"}]}', "no JSON record has a gateway beside"),
    "rows as arrays": ('[\n[10, "a", -90],\n[10, "b", -91]\n]', "rows are JSON arrays"),
    "arrays in lines": ('[10, "a", -90]\n[10, "b", -91]\n', "rows are JSON arrays"),
    "wrapped arrays": ('{"data": [[10, "a", -90], [10, "b", -91]]}', "rows are JSON arrays"),
    "script": ("const all = [\n{ t: 1, gws: [{ rssi: -90 }, { rssi: -91 }] },\n]", "JavaScript"),
    "python": ("{'gws': [{'gweui': 'a', 'rssi': -90}]}\n", "or Python"),
    "no header": ("1,gw1,-90\n1,gw2,-91\n", "add a header line"),
    "markup": ("<log><heard rssi='-90'/></log>", "XML"),
    "LORIOT rx": ('{"cmd": "rx", "rssi": -90}', "export its gw messages"),
    "no gateway": ("time,rssi,snr\n1,-90,2\n", "line 1 has no gateway column"),
    "no packets": ("gateway,rssi\na,-90\n", "which rows belong to one packet"),
    "column twice": ("fcnt,gateway,rssi,gateway,rssi\n1,a,-90,b,-91\n", "'gateway' twice"),
    "second table": (f"{HEADER}1,a,-90\ngateway,fcnt,rssi\na,2,-90\n", "line 3 starts a table"),
    "open quote": (f'{HEADER}1,"a,-90\n2,a,-91\n3,a,-92\n', "line 2: a quotation mark"),
    "long name": (f"{HEADER}1,\x1b{'a' * 300},-90\n", "limit of 256 characters"),
    "long line": (LONG, "line 1: the line is longer"),
    "long row": (f"{HEADER}1,a,-90\n{LONG}\n", "line 3: the line is longer"),
    "long cell": (f"{HEADER}1,a,{LONG[:200_000]}\n", "line 2: a cell is longer"),
    "long gap": (UPLINK + LONG + "xx", "line 2: the line is longer"),
    "long record": (f'{UPLINK}{{"data": "{LONG}"}}', "line 2: the JSON record is longer"),
    "deep arrays": ("[" * 100_000, "nested deeper"),
    "deep objects": ('{"a":' * 100_000, "nested deeper"),
    "deep and closed": (UPLINK + '{"a":' * 65 + "1" + "}" * 65, "line 2: the JSON is nested"),
    "deep and open": ('{"a":' * 100, "nested deeper"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_refusals_are_one_line_with_the_file_and_the_cause(read, tmp_path, case):
    content, cause = REFUSED[case]
    with pytest.raises(InputError, match=cause) as error:
        read(content)
    message = str(error.value)
    assert message.startswith(f"{tmp_path / 'log'}: ")
    assert message.isprintable()
    assert len(message) < len(str(tmp_path)) + 250


def test_a_missing_file_and_an_empty_folder(tmp_path):
    with pytest.raises(InputError, match=r"missing\.csv: cannot read the file"):
        read_log(tmp_path / "missing.csv")
    with pytest.raises(InputError, match="folder"):
        read_log(tmp_path)


def test_limits_on_the_unpacked_size(read, monkeypatch):
    bomb = gzip.compress((UPLINK + "\n" * 2**20).encode())
    assert read(bomb).packets == 1
    monkeypatch.setattr(limits, "GZIP_BYTES_AT_ANY_RATIO", 2**16)
    with pytest.raises(InputError, match="200 times its size"):
        read(gzip.compress(b"[" * 2**20))  # before the content is looked at
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 2**12)
    with pytest.raises(InputError, match="larger than the limit"):
        read(bomb)


@pytest.mark.parametrize("path", sorted(SAMPLES.iterdir()), ids=lambda path: path.name)
def test_random_damage_gives_a_consistent_log_or_a_message(read, path):
    rng = random.Random(1)
    pieces = [b"", b"null", b"[]", b"{}", b'"', b",", b"\n", b"\xff", b"1e999", b"true", b"\x1b"]
    logs = 0
    for _ in range(60):
        data = bytearray(path.read_bytes())
        for _ in range(3):
            start = rng.randrange(len(data))
            data[start : start + rng.randrange(8)] = rng.choice(pieces)
        try:
            log = read(bytes(data))
        except InputError:
            continue
        logs += 1
        heard = log.receptions(log.gateways)[0]
        assert_array_equal(heard.sum(axis=0), log.heard)
        assert heard.any(axis=1).all()
    assert logs > 20

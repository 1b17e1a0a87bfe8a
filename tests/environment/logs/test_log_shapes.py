"""Lists of columns, lists side by side, and refusals whose flags are run."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from log_samples import (
    GATEWAYS,
    PACKETS,
    RECEPTIONS,
    assert_is_the_day,
    chirpstack,
    json_lines,
    table,
)

from mrsa_experiments.cli import main
from mrsa_gym import InputError, Scenario
from mrsa_gym.logs import LogWarning


def wide(header, mark="", fields=("rssi",), first=lambda packet: packet[0].count % 3):
    def row(packet):
        heard = {each.gateway: each for each in packet}
        cells = [getattr(heard.get(name), field, mark) for field in fields for name in GATEWAYS]
        return ";".join(map(str, [first(packet), *cells]))

    return table(header, row, PACKETS)


def side_by_side(time="time", **names):
    return [
        {time: packet[0].iso}
        | {name: [getattr(heard, field) for heard in packet] for field, name in names.items()}
        for packet in PACKETS
    ]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("x;roof;mast;q;p", "rssi=roof,mast,snr=q,p"),
        ("x;roof;mast;q;p", "snr=[P, Q], rssi=MAST, Roof"),
        ("x;roof;mast;1;0", {"rssi": ["roof", "mast"], "snr": (1, 0)}),
        ("x;roof;mast;a,b;a", {"rssi": "roof,mast", "snr": ["a,b", "a"]}),
        ("x;rssi_roof;rssi_mast;roof snr;mast snr", "rssi=rssi_mast,rssi_roof"),
    ],
)
def test_a_list_names_a_column_for_each_gateway(read, header, columns):
    text = wide(header, fields=("rssi", "snr"))
    assert_is_the_day(read(text, columns=columns))
    stored = json.loads(json.dumps(Scenario(log="log", columns=columns).to_dict()))
    assert_is_the_day(read(text, columns=stored["columns"]))


def test_a_list_may_name_the_gateways_columns_too(read):
    log = read("a,b,p,q\nx,y,-90,-91\ny,,-92,\n", columns="gateway=a,b,rssi=p,q")
    assert dict(zip(log.gateways, log.heard, strict=True)) == {"y": 2, "x": 1}


def test_a_row_of_small_numbers_is_no_repeat_of_a_numbered_header(read):
    assert read("n,1,2\n0,5,4\n1,2,\n", columns="snr=1,2").heard.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("rssi=roof,mats", "'mats' as the rssi, but the log has x, roof, mast"),
        ("rssi=roof,mast,snr=x", "2 for the rssi and 1 for the snr"),
        ("gateway=sight", "'sight' as the gateway, but the log has"),
        ({"rssi": []}, "pairs like"),
        ({"time": ["x", "roof"]}, "the time twice"),
    ],
)
def test_a_wrong_list(read, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(wide("x;roof;mast"), columns=columns)


def test_lists_side_by_side_are_receptions(read):
    uplinks = side_by_side(gateway="gateway_id", rssi="gateway_rssi", snr="snr")
    assert_is_the_day(read(json.dumps(uplinks)))
    inner = side_by_side(gateway="gateway", rssi="rssi", snr="snr", iso="gw_time")
    assert_is_the_day(read(json_lines({"time": each.pop("time"), "rx": each} for each in inner)))


@pytest.mark.parametrize("columns", [None, "gateway=radio.gateways", "rssi=rssis"])
def test_such_lists_may_lie_one_level_down_and_have_plural_names(read, columns):
    inner = side_by_side(gateway="gateways", rssi="rssis", snr="snr")
    text = json_lines({"time": each.pop("time"), "radio": each} for each in inner)
    assert_is_the_day(read(text, columns=columns))


def test_a_whole_table_as_lists_is_not_one_packet(read):
    names = {"time": "iso", "gateway": "gateway", "rssi": "rssi", "snr": "snr"}
    lists = {name: [getattr(h, field) for h in RECEPTIONS] for name, field in names.items()}
    assert_is_the_day(read(json.dumps(lists)))


@pytest.mark.parametrize("beside", [{}, {"payload": {"level": 3}}])
def test_a_gateway_listed_again_much_later_is_still_one_reception(read, beside):
    def uplink(packet):
        listed = [{"addr": h.gateway, "time": h.iso, "rssi": h.rssi, "snr": h.snr} for h in packet]
        stray = listed[0] | {"time": PACKETS[-1][0].iso, "snr": -30}
        return beside | {"gateways": [*listed, stray]}

    assert_is_the_day(read(json_lines(map(uplink, PACKETS))))


def test_an_uplink_id_joins_rows_only_where_nothing_else_does(read):
    def row(heard):
        return f"00000000000000B2,{heard.gateway},7:{heard.count},{heard.time:%s}000000123"

    log = read(table("devEui,gwEui,uplinkId,time", row))
    assert (log.packets, log.columns["packet_id"]) == (len(PACKETS), ("uplinkId",))
    assert read("fcnt,uplinkId,gateway,rssi\n1,71,a,-90\n1,72,b,-91\n").packets == 1


@pytest.mark.parametrize(
    ("row", "sign"),
    [
        (lambda h: f"{h.iso},{h.rssi + 1 / 3},-70.2", "have fractions"),
        (lambda h: f"{1_700_000_100 + 900 * h.count},{h.rssi},-70", "times are round"),
    ],
)
def test_means_over_a_period_are_a_warning(read, row, sign):
    with pytest.warns(LogWarning, match=f"{sign}.*may be means"):
        read(table("time,gw1,gw2", row, [packet[0] for packet in PACKETS]))


def test_a_possible_reading_that_fills_the_gaps_is_a_warning(read):
    text = wide("time;gw1;gw2", -130, first=lambda packet: packet[0].iso)
    with pytest.warns(LogWarning, match="give --not-heard=-130,"):
        read(text)
    assert read(text, not_heard=()).warnings == read(text, not_heard=(-130,)).warnings == ()


def survey(readings, mark, long=False):
    """Three gateways, of which one misses every ninth packet."""
    random = np.random.default_rng(0)
    cells = random.integers(*readings, size=(90, 3), endpoint=True)
    cells[np.arange(0, 90, 9), np.arange(10) % 3] = mark
    if long:
        rows = (f"{n},gw{k},{cell}\n" for (n, k), cell in np.ndenumerate(cells))
        return "fcnt,gateway,rssi\n" + "".join(rows)
    return "gw0,gw1,gw2\n" + "".join(f"{a},{b},{c}\n" for a, b, c in cells)


@pytest.mark.parametrize(
    ("readings", "mark", "long"),
    [
        ((-95, -88), -120, False),
        ((-95, -88), -120, True),
        ((-110, -70), -1, False),
        ((1, 9), -30, False),
    ],
)
def test_a_rare_filler_far_from_all_readings_is_a_warning(read, readings, mark, long):
    text = survey(readings, mark, long)
    with pytest.warns(LogWarning, match=f"give --not-heard={mark},"):
        read(text)
    log = read(text, not_heard=mark)
    assert (log.heard.sum(), log.warnings) == (260, ())


def test_a_full_table_with_no_odd_reading_gets_only_a_note(read):
    log = read(survey((-95, -88), -96))
    assert log.warnings == ()
    assert any("--not-heard" in note for note in log.notes)


def ill_named(column, value):
    return table(
        f"when,{column},gateway,rssi", lambda h: f"{h.iso},{value(h)},{h.gateway},{h.rssi}"
    )


@pytest.mark.parametrize("column", ["payload", "packet_id", "fcnt", "seq", "time"])
def test_a_named_column_that_merges_most_rows_is_a_warning(read, column):
    field = {"fcnt": "counter", "seq": "sequence"}.get(column, column)
    with pytest.warns(LogWarning, match="34 of 36 receptions were merged.*--columns time="):
        read(ill_named(column, lambda h: 7), columns=f"{field}={column}")


def test_rows_that_differ_in_nothing_are_a_warning(read):
    with pytest.warns(LogWarning, match="34 of 36 receptions were merged"):
        read(
            table("payload,gateway", lambda h: f"0a,{h.gateway}"),
            columns="payload=payload,gateway=gateway",
        )


def test_uplinks_that_share_one_id_and_lack_times_are_a_warning(read):
    uplinks = [{"deduplicationId": "x", "rxInfo": chirpstack(each)["rxInfo"]} for each in PACKETS]
    with pytest.warns(LogWarning, match="34 of 36 receptions were merged"):
        read(json_lines(uplinks))


def test_a_server_may_log_each_uplink_at_many_stages(read):
    stages = (chirpstack(packet) | {"data": stage} for packet in PACKETS for stage in "abcd")
    assert_is_the_day(read(json_lines(stages)))


NEED_FLAGS = {
    "one payload": ill_named("payload", lambda h: "0a0b"),
    "two payloads": ill_named("payload", lambda h: f"0{h.count // 3 % 2}"),
    "one id": ill_named("packet_id", lambda h: "x"),
    "stuck counter": ill_named("fcnt", lambda h: 0),
    "stuck clock": ill_named("time", lambda h: "2024-06-20"),
    "one payload in JSON": json_lines(
        {"when": h.iso, "payload": "0a", "gateway": h.gateway, "rssi": h.rssi} for h in RECEPTIONS
    ),
    "lists one level down": json_lines(
        {"at": each.pop("at"), "radio": each}
        for each in side_by_side("at", gateway="who", rssi="power")
    ),
    "places": wide("area;Old Mill;Quay, north", -120),
    "title": "Survey;;\n" + wide("area;a;b"),
    "numbers": wide(";0;1", -200, first=lambda packet: packet[0].count),
    "positive mark": wide("x;a;b", 100),
    "long mark": wide("x;gw1;gw2", -2147483648),
    "own names": table(
        "unit,when,site,power", lambda h: f"u{h.count % 2},{h.iso},{h.gateway},{h.rssi}"
    ),
    "own counter": table(
        "x,n,gateway,rssi", lambda h: f"{h.ticks % 7},{h.count},{h.gateway},{h.rssi}"
    ),
    "no readings": table("time,gateway", lambda h: f"{h.iso},{h.gateway}"),
    "lists": json_lines(side_by_side("at", gateway="who", rssi="power")),
    "keys": json.dumps({"rows": [{h.gateway: h.rssi for h in packet} for packet in PACKETS]}),
}


@pytest.mark.parametrize("case", NEED_FLAGS)
def test_the_flags_that_a_refusal_suggests_read_the_log(mrsa, refused, case):
    Path("log").write_text(NEED_FLAGS[case])
    flags = re.search(r"(as in|give) (--.*?)(, or .*)?$", refused("log", "log"))[2]
    found = mrsa("log", "log", *shlex.split(flags))
    assert (found["packets"], found["heard_by_both"]) == (24, [[18, 12], [12, 18]])
    assert found["warnings"] == []


def test_a_suggested_list_has_the_gateways_that_are_silent_at_first(read):
    with pytest.raises(InputError, match=r"--columns rssi=a,b,c$"):
        read("a,b,c,room\n" + "-90,-91,,hall\n" * 250 + ",,-92,yard\n")


def test_the_flags_of_the_next_command_work(mrsa, capsys):
    Path("log").write_text(wide("x;a;b", -200))
    assert main(["log", "log", "--columns", "rssi=a,b", "--not-heard=-200,0"]) == 0
    flags = capsys.readouterr().out.partition("--relays 2")[2]
    assert mrsa("log", "log", *shlex.split(flags))["heard_by_both"] == [[18, 12], [12, 18]]

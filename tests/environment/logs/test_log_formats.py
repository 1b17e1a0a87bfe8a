"""Every sample in samples/ holds the same five uplinks, in the format that it is named after."""

import gzip
import json
from pathlib import Path

import numpy as np
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

from mrsa_gym import InputError
from mrsa_gym.logs import read_log

SAMPLES = Path(__file__).parent / "samples"
FORMATS = {
    "chirpstack_v3.jsonl": "ChirpStack v3",
    "chirpstack_v4.json": "ChirpStack v4",
    "things_stack.jsonl": "The Things Stack",
    "loriot.jsonl": "LORIOT",
    "row_per_reception.csv": "CSV, one row per reception",
    "columns_per_gateway.csv": "CSV, columns per gateway",
}
GATEWAYS = ("aa555a0000000001", "aa555a0000000002", "aa555a0000000003")
SNR = [[5.5, -3.25, nan], [0, nan, nan], [2, -7.5, -12.2], [nan, -1, nan], [9.75, nan, -15]]
RSSI = [
    [-101, -115, nan],
    [-108, nan, nan],
    [-104, -118, -121],
    [nan, -112, nan],
    [-97, nan, -123],
]


def sample(name):
    return (SAMPLES / name).read_text(encoding="utf-8")


def records(name):
    return [json.loads(line) for line in sample(name).splitlines()]


def json_lines(items, prefix="", **style):
    return "".join(f"{prefix}{json.dumps(item, **style)}\n" for item in items)


def rssi_of(log, *gateways):
    return log.receptions(gateways)[2]


def assert_is_the_sample(log):
    assert (log.packets, log.gateways) == (5, GATEWAYS)
    assert_array_equal(log.heard, [4, 3, 2])
    assert_array_equal(log.frequency, [868.1, 868.3, 867.5, 868.1, 868.5])
    assert_array_equal(log.data_rate, [7, 7, 9, 12, 12])
    heard, snr, rssi = log.receptions(GATEWAYS)
    assert_array_equal(heard, ~np.isnan(RSSI))
    assert_array_equal(snr, SNR)
    assert_array_equal(rssi, RSSI)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_gives_the_same_uplinks(name):
    log = read_log(SAMPLES / name)
    assert_is_the_sample(log)
    assert (log.format, log.notes) == (FORMATS[name], ())
    has_other_event = name in ("chirpstack_v3.jsonl", "loriot.jsonl")
    assert log.skipped == ({"records without receptions": 1} if has_other_event else {})


SAVED = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.encode("cp1252"),
    "windows lines": lambda text: text.replace("\n", "\r\n"),
    "old mac lines": lambda text: text.replace("\n", "\r"),
    "empty lines": lambda text: text.replace("\n", "\n \n\n"),
    "no last line end": str.rstrip,
    "title": lambda text: "Gateway log, RSSI and SNR\n\n" + text,
    "twice": lambda text: text + text,
}


@pytest.mark.parametrize("name", ["chirpstack_v4.json", "row_per_reception.csv"])
@pytest.mark.parametrize("saved", SAVED)
def test_the_way_a_file_is_saved_changes_nothing(read, name, saved):
    assert_is_the_sample(read(SAVED[saved](sample(name))))


SHAPES = {
    "array": json.dumps,
    "pretty array": lambda items: json.dumps(items, indent=2),
    "object holding the array": lambda items: json.dumps({"total": 6, "result": items}, indent=1),
    "pretty objects": lambda items: json_lines(items, indent=2),
    "concatenated": lambda items: "".join(map(json.dumps, items)),
    "event stream": lambda items: json_lines(items, "\ndata: "),
    "mqtt topic": lambda items: json_lines(items, "application/1/device/0a01/event/up "),
    "wrapped": lambda items: json_lines({"name": "up", "data": item} for item in items),
    "as text": lambda items: json_lines({"payload": json.dumps(item)} for item in items),
    "newest first": lambda items: json_lines(items[::-1]),
    "comma after the last item": lambda items: json_lines(items).replace("}]", "}, ]"),
}


@pytest.mark.parametrize("name", ["chirpstack_v3.jsonl", "things_stack.jsonl"])
@pytest.mark.parametrize("shape", SHAPES)
def test_json_shapes(read, name, shape):
    log = read(SHAPES[shape](records(name)))
    assert_is_the_sample(log)
    assert log.skipped == read_log(SAMPLES / name).skipped
    assert log.notes == ()


@pytest.mark.parametrize("indent", [None, 1])
@pytest.mark.filterwarnings("ignore::mrsa_gym.logs.LogWarning")
def test_a_wrapper_larger_than_one_record_may_be_is_streamed(read, indent):
    uplinks = [
        {"ts": 1.7e9 + n, "fcnt": n, "data": "ab" * 400, "gws": [{"gweui": f"g{n % 3}"}]}
        for n in range(1500)
    ]
    log = read(json.dumps({"page": 1, "cache": uplinks, "total": 1500}, indent=indent))
    assert (log.packets, log.heard.tolist(), log.skipped) == (1500, [500] * 3, {})


def test_events_that_are_no_uplinks_are_counted(read):
    uplinks = records("chirpstack_v3.jsonl")
    join = {"devEUI": "01", "devAddr": "02", "rxInfo": uplinks[0]["rxInfo"]}
    downlink = {"devEUI": "01", "fCnt": 3, "gatewayID": "03", "txInfo": {"frequency": 869525000}}
    log = read(json_lines([join, *uplinks, downlink]))
    assert_is_the_sample(log)
    assert log.skipped == {"join events": 1, "records without receptions": 2}


def test_the_best_antenna_of_a_gateway_counts(read):
    antennas = [("a", -9, -90), ("A", 3, -110), ("a", 1, -100), ("a.", 0, -99)]
    listed = [{"gatewayID": name, "loRaSNR": snr, "rssi": rssi} for name, snr, rssi in antennas]
    log = read(json_lines([{"rxInfo": listed}]))
    assert log.gateways == ("a",)
    assert [array.item() for array in log.receptions(["a"])] == [True, 3, -110]
    assert any("antennas" in note and note.endswith(": 3") for note in log.notes)


@pytest.mark.parametrize(
    ("seconds", "columns", "packets"), [(0.5, None, 1), (3, None, 2), (0.5, "packet_id=seqno", 2)]
)
def test_only_the_time_or_the_user_tells_a_retransmission_from_a_copy(
    read, seconds, columns, packets
):
    first = records("loriot.jsonl")[1]
    again = first | {"seqno": 900, "ts": first["ts"] + 1000 * seconds}
    log = read(json_lines([first, again]), columns=columns)
    assert log.packets == packets
    assert log.skipped == (
        {"further records of an uplink, merged into it": 1} if packets == 1 else {}
    )


def test_devices_without_a_name_may_share_a_counter(read):
    assert read("time,fcnt,gw1,gw2\n10.0,1,-90,-91\n10.5,1,-92,\n").packets == 2


@pytest.mark.parametrize(
    ("column", "uplink", "other", "reason"),
    [
        ("MType", "UNCONF_DATA_UP", "JOIN_REQUEST", "join events"),
        ("mtype", "010", "000", "join events"),
        ("direction", "up", "down", "downlinks"),
        ("DevNonce", "", "00A1", "join events"),
        ("phyPayload", "QAE=", "AAEAAAAAAAAAAgAAAAAAAAADAAQFBgc=", "join events"),
    ],
)
def test_joins_and_downlinks_are_no_packets(read, column, uplink, other, reason):
    log = read(f"time,fcnt,gateway,rssi,{column}\n10,,a,-80,{other}\n20,0,a,-90,{uplink}\n")
    assert (rssi_of(log, "a").tolist(), log.skipped) == ([[-90]], {reason: 1})


@pytest.mark.parametrize("own", ["counter", "time"])
def test_an_uplink_may_list_a_gateway_at_two_times(read, own):
    def uplink(second, *later):
        heard = [("a", second), ("b", second), *(("a", second + each) for each in later)]
        listed = [{"gtw_id": name, "time": 1.9e9 + time, "rssi": -90} for name, time in heard]
        return {own: 1.9e9 + second, "gateways": listed}

    log = read(json_lines([uplink(0), uplink(20, 3000), uplink(40)]))
    assert (log.heard.tolist(), log.skipped) == ([3, 3], {})


def test_gateway_clocks_stand_in_for_a_missing_server_time(read):
    def uplink(rssi, *times):
        listed = [{"gatewayID": f"g{n}", "rssi": rssi, "time": t} for n, t in enumerate(times)]
        return {"devEUI": "01", "fCnt": 0, "rxInfo": listed, "txInfo": {"dr": 5}}

    late = uplink(-90, "2001-01-01T00:00:00Z", "2024-03-02T00:00:00Z", "2024-03-02T00:00:00Z")
    log = read(json_lines([late, uplink(-80, "2024-03-01T00:00:00Z")]))
    assert_array_equal(rssi_of(log, "g0"), [[-80], [-90]])
    assert (log.data_rate_scale, log.data_rate.tolist()) == ("data rate index", [5, 5])


def test_receptions_published_one_by_one_are_joined_by_their_frame(read):
    events = [
        {"phyPayload": frame, "rxInfo": {"gatewayId": name, "rssi": rssi}}
        for frame, name, rssi in [("QAE=", "a", -90), ("QAI=", "a", -91), ("QAE=", "b", -92)]
    ]
    assert_array_equal(rssi_of(read(json_lines(events)), "a", "b"), [[-90, -92], [-91, nan]])


def test_a_plain_list_of_gateways(read):
    listed = [{"id": "b", "rssi": -99, "snr": 4}, {"id": "a", "rssi": -100}]
    log = read(json.dumps([{"dev_eui": "01", "counter": 4, "sf": 8, "gateways": listed}]))
    assert (log.gateways, log.data_rate.tolist()) == (("a", "b"), [8])
    assert_array_equal(log.receptions(["a", "b"])[1], [[nan, 4]])


CSV_STYLES = {
    "semicolons and decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "tabs": lambda text: text.replace(",", "\t"),
    "spaces": lambda text: text.replace(",", " , "),
    "quotes": lambda text: '"' + text.replace(",", '","').replace("\n", '"\n"')[:-1],
    "typographic minus": lambda text: text.replace(",-", ",−"),
    "units": lambda text: text.replace("frequency", "Frequency (MHz)").replace("rssi", "RSSI_dBm"),
    "separator line": lambda text: "sep=,\n" + text + ",,,\nTotal,,23\n",
    "newest first": lambda text: "".join(
        [text.splitlines(True)[0], *text.splitlines(True)[:0:-1]],
    ),
}


@pytest.mark.parametrize("name", ["row_per_reception.csv", "columns_per_gateway.csv"])
@pytest.mark.parametrize("style", CSV_STYLES)
def test_csv_styles(read, name, style):
    assert_is_the_sample(read(CSV_STYLES[style](sample(name))))


@pytest.mark.parametrize(
    ("table", "gateways"),
    [
        ("'BS 1','BS 2','BS 3','SF',HDOP\n-90,-95,-200,7,0.6\n-91,-200,-200,7,1", ("BS 1", "BS 2")),
        ("RSSI_GW1,SNR_gw1,RSSI_GW2,rssi_max\n-90,1,-95,-90\n-91,2,,-91", ("GW1", "GW2")),
        ("fcnt,roof.rssi,signal-hill.rssi\n1,-90,-95\n2,-91,", ("roof", "signal-hill")),
        ("time,roof,mast,lon,battery\n1,-90,-95,-71,3.3\n2,-91,,-71,3.2", ("roof", "mast")),
        ("gw1,gw1_rssi,gw2,gw2_rssi\n1,-90,1,-95\n1,-91,0,", ("gw1", "gw2")),
        ("gateway_1,rssi_1,gateway_2,rssi_2\nb,-95,a,-90\na,-91,,", ("a", "b")),
        (
            "rxInfo.0.gatewayID,rxInfo.0.rssi,rxInfo.1.gatewayID,rxInfo.1.rssi\n"
            "b,-95,a,-90\na,-91,,",
            ("a", "b"),
        ),
        ("up/0/gateway,up/0/rssi,up/1/gateway,up/1/rssi\nb,-95,a,-90\na,-91,,", ("a", "b")),
        ("fCnt,rxInfo.gatewayID,rxInfo.rssi\n1,a,-90\n1,b,-95\n2,a,-91", ("a", "b")),
        ("packet,gateway,rssi\n1,a,-90\n2,a,-91\n1,b,-95\n2,b,", ("a", "b")),
        ("time,gateway,rssi\n1.00,a,-90\n1.05,b,-95\n2.00,a,-91", ("a", "b")),
    ],
)
def test_csv_layouts(read, table, gateways):
    log = read(table + "\n", not_heard=(-200,))
    assert log.gateways == gateways
    assert_array_equal(rssi_of(log, *gateways), [[-90, -95], [-91, nan]])


def test_bare_gateway_columns_may_hold_the_snr(read):
    log = read("gw1,gw2\n4,-7.5\n0,\n0,\n")
    assert_array_equal(log.receptions(["gw1", "gw2"])[1], [[4, -7.5], [0, nan], [0, nan]])


def test_rows_are_joined_by_device_counter_and_time(read):
    log = read(
        "time,device,fcnt,gateway,rssi\n"
        "100.0,x,1,a,-90\n100.1,y,1,a,-91\n,y,1,b,-92\n100.9,X,1,b,-93\n"
        "700.0,x,1,b,-94\n"
    )
    assert_array_equal(rssi_of(log, "a", "b"), [[-90, -93], [-91, -92], [nan, -94]])


@pytest.mark.parametrize("column", ["packet_id", "seqno"])
def test_a_packet_id_outweighs_a_wrong_clock_unless_ids_recur(read, column):
    table = f"{column},time,gateway,rssi\n1,10,a,-90\n1,5000,b,-91\n2,20,a,-92\n"
    assert_array_equal(rssi_of(read(table), "a", "b"), [[-90, -91], [-92, nan]])
    assert read(table + "1,5000,a,-93\n").packets == 3


@pytest.mark.parametrize(("step", "note"), [(1, "file order kept"), (-1, "file order reversed")])
def test_without_times_a_restarting_counter_starts_new_packets(read, step, note):
    rows = ["0,a,-90", "0,b,-80", "1,a,-91", "2,a,-92", "0,a,-90", "1,a,-94"][::step]
    log = read("fcnt,gateway,rssi\n" + "\n".join(rows) + "\n")
    assert_array_equal(rssi_of(log, "a").ravel(), [-90, -91, -92, -90, -94])
    assert log.notes[0].startswith(f"no times: {note}")


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31T23:00:00Z", "2024-02-01T05:00:00+05:30", "2024-01-31T19:00:00-0500"),
        ("31/01/2024 23:00", "01/02/2024 09:00", "02/02/2024 08:00"),
        ("1/31/24 11:00 AM", "1/31/24 1:00 PM", "2/1/24 9:00 AM"),
        ("31.01.2024 23:00:00", "01.02.2024 09:00:00", "01.02.2024 10:00:00"),
        ("31 Jan 2024 23:00", "1 Feb 2024 09:00", "Thu Feb 01 2024 11:00:00 GMT+0100 (CET)"),
        ("2024-10-27 02:50 CEST", "2024-10-27 02:10 CET", "2024/10/27 03:00 CET"),
        ("1706742000", "1706742010000", "1706742020000000000"),
        ("45322.958", "45322.959", "45323"),
        ("20240131230000", "20240201090000", "20240201100000"),
    ],
)
def test_spellings_of_times(read, times):
    rows = [f"{times[n]},1,a,{-90 - n}\n" for n in (1, 2, 0)]
    log = read("time,fcnt,gateway,rssi\n" + "".join(rows))
    assert_array_equal(rssi_of(log, "a").ravel(), [-90, -91, -92])


def test_date_and_time_in_two_columns(read):
    log = read("Date,Time,gw1\n2024-03-02,01:00,-92\n2024-03-01,23:00,-91\n2024-03-01,9:00,-90\n")
    assert_array_equal(rssi_of(log, "gw1").ravel(), [-90, -91, -92])


def test_times_of_day_keep_the_file_order_over_midnight(read):
    log = read("time,gw1\n23:58:00,-90\n23:59:00,-91\n00:01:00,-92\n")
    assert_array_equal(rssi_of(log, "gw1").ravel(), [-90, -91, -92])


def test_gateways_are_asked_for_in_any_order_and_case():
    log = read_log(SAMPLES / "loriot.jsonl")
    assert_array_equal(rssi_of(log, GATEWAYS[2].upper(), GATEWAYS[0]), np.array(RSSI)[:, [2, 0]])


@pytest.mark.filterwarnings("ignore::mrsa_gym.logs.LogWarning")
def test_an_unknown_gateway_gets_the_nearest_and_a_short_list(read):
    log = read(
        "fcnt,gateway,rssi\n" + "".join(f"1,gw{n},-90\n" for n in range(99)) + "1,Roof,-90\n"
    )
    with pytest.raises(InputError, match=r"'ROOFS' \(did you mean 'roof'\?\).* and 91 more$"):
        log.receptions(["ROOFS"])

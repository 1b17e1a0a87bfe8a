"""What servers and CSV headers call each field. Names are written as `cells.field_key` gives
them, the preferred one first, and dots lead into nested objects.
"""

import dataclasses
import re

Paths = tuple[tuple[str, ...], ...]


def _paths(names: str) -> Paths:
    return tuple(tuple(name.split(".")) for name in names.split())


@dataclasses.dataclass(frozen=True)
class Server:
    name: str
    receptions: Paths
    # In a record:
    device: Paths
    counter: Paths
    packet_id: Paths
    time: Paths
    frequency: Paths
    spreading_factor: Paths
    data_rate: Paths
    # In a reception:
    gateway: Paths
    gateway_time: Paths
    omits_zeros: bool = False


SNR = _paths("snr lorasnr lsnr")
RSSI = _paths("rssi channelrssi signalrssi")

CHIRPSTACK_V3 = Server(
    name="ChirpStack v3",
    receptions=_paths("rxinfo"),
    device=_paths("deveui deviceinfo.deveui devaddr devicename"),
    counter=_paths("fcnt"),
    packet_id=_paths("deduplicationid"),
    time=_paths("publishedat time timestamp date receivedat"),
    frequency=_paths("txinfo.frequency"),
    spreading_factor=_paths(
        "txinfo.modulation.lora.spreadingfactor txinfo.loramodulationinfo.spreadingfactor "
        "txinfo.datarate.spreadfactor"
    ),
    data_rate=_paths("dr txinfo.dr"),
    gateway=_paths("gatewayid mac"),
    gateway_time=_paths("nstime time gwtime"),
)
CHIRPSTACK_V4 = dataclasses.replace(CHIRPSTACK_V3, name="ChirpStack v4", omits_zeros=True)
THINGS_STACK = Server(
    name="The Things Stack",
    receptions=_paths("uplinkmessage.rxmetadata"),
    device=_paths("enddeviceids.deveui enddeviceids.deviceid enddeviceids.devaddr"),
    counter=_paths("uplinkmessage.fcnt"),
    # The network server's time is the same in every event that carries the uplink.
    packet_id=_paths("uplinkmessage.receivedat"),
    time=_paths("receivedat uplinkmessage.receivedat"),
    frequency=_paths("uplinkmessage.settings.frequency"),
    spreading_factor=_paths("uplinkmessage.settings.datarate.lora.spreadingfactor"),
    data_rate=_paths("uplinkmessage.settings.datarateindex"),
    gateway=_paths(
        "packetbroker.forwardergatewayeui packetbroker.forwardergatewayid "
        "gatewayids.gatewayid gatewayids.eui"
    ),
    gateway_time=_paths("receivedat time"),
    omits_zeros=True,
)
LORIOT = Server(
    name="LORIOT",
    receptions=_paths("gws"),
    device=_paths("eui deveui"),
    counter=_paths("fcnt"),
    packet_id=_paths("seqno"),
    time=_paths("ts time"),
    frequency=_paths("freq"),
    spreading_factor=_paths("sf"),
    data_rate=_paths("dr"),
    gateway=_paths("gweui"),
    gateway_time=_paths("ts time"),
)
GATEWAY_LIST = Server(
    name="JSON with a list of gateways",
    receptions=_paths("gateways metadata.gateways hotspots"),
    device=_paths("deveui hardwareserial devid deviceid device devaddr"),
    counter=_paths("fcnt counter"),
    packet_id=(),
    time=_paths("time timestamp metadata.time receivedat reportedat"),
    frequency=_paths("frequency freq metadata.frequency"),
    spreading_factor=_paths("sf spreadingfactor"),
    data_rate=_paths("dr datarate metadata.datarate"),
    gateway=_paths("gatewayid gtwid gateway gweui id name"),
    gateway_time=_paths("time rxtime reportedat"),
)
SERVERS = (CHIRPSTACK_V3, THINGS_STACK, LORIOT, GATEWAY_LIST)

# Finds the receptions of any server in text that has not been decoded.
RECEPTIONS_KEY = re.compile(r'"(rx_?info|rx_?metadata|gws|gateways|hotspots)\\?"', re.IGNORECASE)

COLUMNS = {
    field: tuple(names.split())
    for field, names in {
        "gateway": "gatewayid gateway gwid gw gatewayeui gweui gtwid gatewaymac gatewayname "
        "gwname basestationid basestation bsid bs receiverid receiver relay hotspot station",
        "snr": "snr lorasnr lsnr gatewaysnr gwsnr rxsnr",
        "rssi": "rssi channelrssi signalrssi gatewayrssi gwrssi rxrssi rss signalstrength",
        "device": "deveui deviceeui deviceid devid device enddeviceid devaddr deviceaddress "
        "devicename nodeid nodeeui node sensorid sensor eui",
        "counter": "fcnt fcntup framecounter framecount framecnt uplinkcounter packetcounter "
        "counter",
        # These restart like a counter, but beside one they tell packets apart like an id.
        "sequence": "seqno seq seqnum sequence sequencenumber packet packetno packetnumber pkt "
        "frame uplink slot",
        "packet_id": "deduplicationid packetid pktid messageid msgid frameid",
        # ChirpStack gives each reception an uplink id of its own, so these are a last resort.
        "payload": "phypayload physicalpayload uplinkid payload",
        "time": "receivedat publishedat servertime timestamp datetime time rxtime ts receivetime "
        "createdat unixtime epoch gatewaytime gwtime received t",
        "date": "date day",
        "frequency": "frequency freq",
        "spreading_factor": "sf spreadingfactor spreadfactor",
        "data_rate": "dr datarate datr datarateindex",
    }.items()
}

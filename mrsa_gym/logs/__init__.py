"""LoRaWAN gateway logs: which gateways heard each uplink, and how well."""

from mrsa_gym.logs.gateway_log import GatewayLog
from mrsa_gym.logs.plausibility import LogWarning
from mrsa_gym.logs.reader import read_log

__all__ = ["GatewayLog", "LogWarning", "read_log"]

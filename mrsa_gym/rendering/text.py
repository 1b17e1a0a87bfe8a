"""A slot as lines of text."""

from mrsa_gym.rendering.snapshot import Snapshot


def as_text(slot: Snapshot) -> str:
    senders = "" if slot.senders is None else f", senders {slot.senders}"
    digits = len(str(slot.buffer))
    lines = [f"{slot.title}{senders}"]
    if slot.parameters:
        lines.append(slot.parameters_text)
    for number, relay in enumerate(slot.relays, start=1):
        lines.append(
            f"relay {number:>2}  decoded {relay.packet or '-'}  queue {len(relay.queue):>{digits}}"
            f"  pool {len(relay.pool):>{digits}}  sent {relay.outcome or '-'}"
        )
    lines.append(f"sink      unsolved combinations {slot.equations}")
    return "\n".join(lines) + "\n"

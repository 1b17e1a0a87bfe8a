"""A slot as a picture: senders on the left, a row for each relay, the sink on the right."""

import functools

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from mrsa_gym.rendering.snapshot import RelaySnapshot, Snapshot

_WIDTH, _TOP, _ROW, _BOTTOM = 640, 56, 64, 40
_SENDERS_X, _RELAY_LEFT, _RELAY_RIGHT, _SINK_X = 44, 140, 420, 590
_MOST_SENDERS = 5

_INK, _FAINT, _PANEL = "#22303c", "#c5ccd3", "#f1f4f6"
_QUEUE, _POOL = ("#0072b2", "#b5d6ea"), ("#e69f00", "#f7e1b0")  # new to the sink, and known
_CLEAR_SKY, _RAIN = (255, 248, 214), (130, 150, 175)
_OUTCOMES = {"new": "#009e73", "duplicate": "#d55e00", "still coded": "#8a5fbf"}
_FAILURES = {"erased": "#6b7785", "collided": "#cc1f3a"}


def as_picture(slot: Snapshot) -> np.ndarray:
    """(height, width, 3) bytes. The size depends only on the number of relays."""
    rows = max(len(slot.relays), 2)
    image = Image.new("RGB", (_WIDTH, _TOP + rows * _ROW + _BOTTOM), "white")
    draw = ImageDraw.Draw(image)
    middle = _TOP + rows * _ROW / 2
    if slot.regime:  # The more packets are erased, the darker the sky that they cross.
        sky = np.add(_CLEAR_SKY, slot.regime.erasures.mean() * np.subtract(_RAIN, _CLEAR_SKY))
        draw.rectangle((0, 30, _RELAY_LEFT - 10, image.height), tuple(sky.astype(int).tolist()))
    _text(draw, (12, 16), slot.title, anchor="lm", size=16)
    _text(draw, (_RELAY_LEFT, _TOP - 14), slot.parameters_text, anchor="lm")
    senders = _draw_senders(draw, slot, middle)
    for k, relay in enumerate(slot.relays):
        y = middle + (k - (len(slot.relays) - 1) / 2) * _ROW
        if relay.packet:
            draw.line([(_SENDERS_X + 12, senders[relay.packet]), (_RELAY_LEFT, y)], _INK, 2)
        _draw_relay(draw, relay, k, y, slot.buffer)
        _draw_downlink(draw, relay.outcome, y, middle)
    draw.ellipse(_square(_SINK_X, middle, 28), _PANEL, _INK, 2)
    _text(draw, (_SINK_X, middle), "sink")
    _text(draw, (_SINK_X, middle + 42), f"{slot.equations} unsolved" if slot.equations else "")
    if slot.buffer:
        _draw_legend(draw, image.height - _BOTTOM / 2)
    return np.array(image)


def _draw_senders(draw: ImageDraw.ImageDraw, slot: Snapshot, middle: float) -> dict[str, float]:
    """Returns the height of each decoded packet's sender."""
    letters = sorted({relay.packet for relay in slot.relays} - {""})
    shown = letters + [""] * (min(slot.senders or 0, _MOST_SENDERS) - len(letters))
    heights = [middle + (n - (len(shown) - 1) / 2) * 25 for n in range(len(shown))]
    for letter, y in zip(shown, heights, strict=True):
        draw.ellipse(_square(_SENDERS_X, y, 11), _INK if letter else _FAINT)
        _text(draw, (_SENDERS_X, y), letter, "white")
    _text(
        draw,
        (12, _TOP - 14),
        "" if slot.senders is None else f"senders: {slot.senders}",
        anchor="lm",
    )
    return dict(zip(shown, heights, strict=True))


def _draw_relay(
    draw: ImageDraw.ImageDraw, relay: RelaySnapshot, k: int, y: float, cells: int
) -> None:
    draw.rounded_rectangle((_RELAY_LEFT, y - 27, _RELAY_RIGHT, y + 27), 6, _PANEL, _INK)
    decoded = f", decoded {relay.packet}" if relay.packet else ""
    _text(draw, (_RELAY_LEFT + 10, y - 14), f"relay {k + 1}{decoded}", anchor="lm")
    if not cells:
        return
    # The head of the queue lies nearest to the sink.
    colours = [_QUEUE[known] for known in relay.queue] + [_POOL[known] for known in relay.pool]
    left, right = _RELAY_LEFT + 10, _RELAY_RIGHT - 10
    width = min((right - left) / cells, 30)
    draw.rectangle((right - cells * width, y, right, y + 19), "white", _FAINT)
    for cell in range(cells if width >= 4 else len(colours)):
        box = (right - (cell + 1) * width, y, right - cell * width, y + 19)
        draw.rectangle(
            box, colours[cell] if cell < len(colours) else None, _FAINT if width >= 4 else None
        )


def _draw_downlink(draw: ImageDraw.ImageDraw, outcome: str, y: float, middle: float) -> None:
    colour = (_OUTCOMES | _FAILURES).get(outcome, _FAINT)
    path = [(_RELAY_RIGHT, y), (_SINK_X - 70, y), (_SINK_X - 28, middle)]
    if outcome == "erased":  # It does not get as far as the sink.
        draw.line(path, _FAINT, 1)
        path.pop()
    draw.line(path, colour, 4 if outcome else 1, joint="curve")
    if outcome in _FAILURES:
        left, top, right, bottom = _square(path[-1][0] - 4, path[-1][1], 8)
        draw.line([(left, top), (right, bottom)], colour, 3)
        draw.line([(left, bottom), (right, top)], colour, 3)
    _text(draw, (_RELAY_RIGHT + 10, y - 13), outcome, colour, "lm")


def _draw_legend(draw: ImageDraw.ImageDraw, y: float) -> None:
    entries = (
        ("queue", _QUEUE[:1]),
        ("pool", _POOL[:1]),
        ("already at the sink", (_QUEUE[1], _POOL[1])),
    )
    x: float = _RELAY_LEFT
    for label, colours in entries:
        for colour in colours:
            draw.rectangle(_square(x + 6, y, 6), colour)
            x += 16
        _text(draw, (x + 2, y), label, anchor="lm")
        x += draw.textlength(label, _font(13)) + 18


def _square(x: float, y: float, radius: float) -> tuple[float, float, float, float]:
    return x - radius, y - radius, x + radius, y + radius


def _text(
    draw: ImageDraw.ImageDraw,
    place: tuple[float, float],
    text: str,
    colour: str = _INK,
    anchor: str = "mm",
    size: int = 13,
) -> None:
    draw.text(place, text, colour, _font(size), anchor)


@functools.cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)

"""Views of one environment: as text, as a picture, and in a window."""

from typing import Any

from mrsa_gym.inputs import values
from mrsa_gym.rendering.snapshot import snapshot
from mrsa_gym.rendering.text import as_text
from mrsa_gym.simulator import Simulator

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human", "ansi"], "render_fps": 4}


class Renderer:
    """Shows the slot that was played last."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in METADATA["render_modes"]:
            raise values.refusal("render_mode", "'rgb_array', 'human', 'ansi' or None", mode)
        self._mode = mode
        self._window: Any = None

    def render(
        self, simulator: Simulator, env: int = 0, metadata: dict[str, Any] = METADATA
    ) -> Any:
        """`metadata` is the environment's, where users set the window's `render_fps`."""
        if self._mode is None:
            return None
        slot = snapshot(simulator, env)
        if self._mode == "ansi":
            return as_text(slot)
        from mrsa_gym.rendering.picture import as_picture  # Pillow is slow to import.

        if self._mode == "rgb_array":
            return as_picture(slot)
        from mrsa_gym.rendering.window import Window

        self._window = self._window or Window()
        return self._window.show(as_picture(slot), (METADATA | metadata)["render_fps"])

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_window": None}

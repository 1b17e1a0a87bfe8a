"""Pictures on the screen."""

import gymnasium
import numpy as np

try:
    import pygame
except ImportError:
    raise gymnasium.error.DependencyNotInstalled(
        "render_mode 'human' needs pygame; run: pip install pygame-ce"
    ) from None


class Window:
    def __init__(self) -> None:
        pygame.display.init()
        pygame.display.set_caption("mrsa-gym")
        self._clock = pygame.time.Clock()

    def show(self, picture: np.ndarray, frames_per_second: float) -> None:
        surface = pygame.surfarray.make_surface(picture.swapaxes(0, 1))
        screen = pygame.display.get_surface()
        if screen is None or screen.get_size() != surface.get_size():
            screen = pygame.display.set_mode(surface.get_size())
        screen.blit(surface, (0, 0))
        pygame.event.pump()
        pygame.display.flip()
        self._clock.tick(frames_per_second)

    def close(self) -> None:
        pygame.display.quit()

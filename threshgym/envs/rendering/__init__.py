"""Frames of an episode, as text or as an image. True values show only once it has ended."""

from threshgym.envs.rendering.image import as_image
from threshgym.envs.rendering.scene import Scene
from threshgym.envs.rendering.text import as_text

__all__ = ["Scene", "as_image", "as_text"]

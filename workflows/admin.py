"""Django looks here; each admin class lives with its own part of the package."""

from workflows.privacy import admin as privacy

__all__ = ["privacy"]

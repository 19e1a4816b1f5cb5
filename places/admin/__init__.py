from places.admin import cells, places

__all__ = ["cells", "places"]

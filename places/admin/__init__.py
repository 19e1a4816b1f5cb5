from places.admin import places

__all__ = ["places"]

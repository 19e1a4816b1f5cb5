"""The admin's home page and navigation, and the pages that look across every package."""

from adcell_site.admin import carrier, keys, trail, users

__all__ = ["carrier", "keys", "trail", "users"]

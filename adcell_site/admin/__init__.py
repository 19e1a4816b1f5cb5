"""The admin's home page and navigation, and the pages that look across every package."""

from adcell_site.admin import audit_log, carrier, feed, keys, users

__all__ = ["audit_log", "carrier", "feed", "keys", "users"]

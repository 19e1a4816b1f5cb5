from typing import Any

from rest_framework.exceptions import NotFound
from rest_framework.pagination import Cursor, CursorPagination
from rest_framework.request import Request

from common import limits


class NewestFirst(CursorPagination):
    """Pages that cost the same however deep they lie, and that new rows do not shift."""

    ordering = "-pk"
    page_size = 100
    page_size_query_param = "limit"
    max_page_size = limits.API_PAGE_ROWS

    def decode_cursor(self, request: Request) -> Cursor | None:
        """Decode the request's cursor, refusing one whose position is not a row id."""
        cursor = super().decode_cursor(request)
        position: Any = cursor and cursor.position
        if position is not None and not (position.isdecimal() and len(position) < 19):
            raise NotFound(self.invalid_cursor_message)
        return cursor

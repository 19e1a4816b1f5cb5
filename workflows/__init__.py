"""What joins several packages below the pages: the feed, replies by text, export and erasure."""

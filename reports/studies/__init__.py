"""Work that is too slow for a request: the hindsight optimum, and comparisons of policies."""

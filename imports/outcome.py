from imports.results import ImportResult as Outcome

__all__ = ["Outcome"]

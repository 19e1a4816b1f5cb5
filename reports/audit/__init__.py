"""Recomputes every balance and counter from the ledgers, and names each that differs."""

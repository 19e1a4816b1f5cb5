"""Budgets, the ledger and invoices."""

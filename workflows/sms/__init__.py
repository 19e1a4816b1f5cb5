"""Sending the outbox and taking replies, both of which consult customers and campaigns."""

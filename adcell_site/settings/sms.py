"""The SMS gateway. docs/messaging.md explains each variable."""

from adcell_site.settings import environment as env

SMS_GATEWAY = env.choice("ADCELL_SMS_GATEWAY", ["built-in", "smpp", "twilio"], "built-in")

# What the outbox needs from the packages above it, which it may not import.
SMS_REACHABLE = "customers.recipients.reachable"

"""Every REST route, by who calls it."""

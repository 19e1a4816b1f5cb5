"""Does a plan pay? Margins from the ledgers, and what advertisers still owe."""

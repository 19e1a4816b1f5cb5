"""The default policy: a price on each budget, and a threshold on each customer's ads."""

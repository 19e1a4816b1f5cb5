"""The probability that an ad is redeemed, learnt from the ads sent so far.

`fitting` learns a `model` from the `features` of a sample's ads, and each customer's part of it in
their shard. `model` is all that a live decision needs, and imports neither SciPy nor numba.
"""

"""The default policy: a price on each budget, and a threshold on each customer's ads.

`planner` builds the `tables`, from `prices` and `thresholds`, which both ask `demand` what the
forecast is worth. `live` decides from the tables alone, and needs no numba.
"""

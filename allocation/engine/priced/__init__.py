"""The default policy: a price on each budget, and a threshold on each customer's ads.

`planner` builds a `summary` from `prices` and `rows` from `thresholds`, which both ask `demand`
what the forecast is worth. `live` decides from the summary and a row alone, and needs no numba.
"""

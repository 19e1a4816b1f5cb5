"""`adcell demo`: the whole product on a generated city."""

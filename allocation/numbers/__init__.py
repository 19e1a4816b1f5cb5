"""Ad numbers: a decision prints one, and a redemption reads it."""

"""The paper's linear program: exactly through PuLP, or by prices at any size."""

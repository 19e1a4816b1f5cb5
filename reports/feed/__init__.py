"""What the location feed brings, what is wrong with it, and how finely it sees."""

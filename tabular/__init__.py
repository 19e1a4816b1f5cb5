"""One reader and one writer for every table that a person brings or takes away."""

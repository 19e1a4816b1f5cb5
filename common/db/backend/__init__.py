"""The database engine in the settings. Django looks for it in `base`."""

"""CAMARA Geofencing Subscriptions v0.5: the network tells us who enters and leaves a place."""

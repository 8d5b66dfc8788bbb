"""Running stored cases, one or many, on this machine or on a cluster."""

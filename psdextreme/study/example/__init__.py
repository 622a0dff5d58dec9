"""A complete case to start from: a made-up launcher with its payload, in ascent."""

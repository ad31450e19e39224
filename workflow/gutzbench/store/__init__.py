"""Results on disk: where each is kept, how it is written, and who is working on it."""

"""The files that users hand in, and our own. Internal: these names may change in any release."""

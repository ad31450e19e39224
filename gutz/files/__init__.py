"""Reading the files that users hand in. Internal: these names may change in any release."""

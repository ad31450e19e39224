"""The interacting site: its operators, and its exact solution beside a few bath levels."""

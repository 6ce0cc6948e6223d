"""A module for each of our methods, and their list."""

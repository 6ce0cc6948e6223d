"""The registry, and a module for each method."""

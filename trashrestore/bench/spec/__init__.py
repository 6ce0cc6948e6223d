"""Reading a spec, and checking it whole."""

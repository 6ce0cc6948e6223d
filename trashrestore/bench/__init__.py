"""From a spec to cells; tuning, running and storing them."""

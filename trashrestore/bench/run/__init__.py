"""Planning the cells of a spec, and solving them."""

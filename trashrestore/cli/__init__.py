"""Parse arguments and print. Commands import their work late, so that help is quick."""

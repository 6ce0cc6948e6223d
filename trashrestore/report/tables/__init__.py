"""From results to a grid of numbers, and from that to text."""

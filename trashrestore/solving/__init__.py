"""What methods share: the contract, the data step, stopping, and loading users' code."""

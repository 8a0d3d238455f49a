"""Finding cameras on the network, and what protocol one speaks."""

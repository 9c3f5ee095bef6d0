"""From requests to instructions, and from results to acknowledgements, for the trade socket and REST alike."""

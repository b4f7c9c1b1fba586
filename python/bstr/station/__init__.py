"""One station: what it sends, how it reaches a radio, and how a receiver unpacks it."""

"""Faults between the antennas and the file, found from the signal and undone where they can be."""

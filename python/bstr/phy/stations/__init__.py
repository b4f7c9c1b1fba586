"""Receives stations that share no clock: beams first, then each station at its own timing."""

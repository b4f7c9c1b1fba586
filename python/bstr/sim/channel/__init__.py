"""The skywave channel: what is drawn, and its rendering in time and in frequency."""

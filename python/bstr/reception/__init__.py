"""Private: runs the receiver on a recording, a live source or a cluster, for the commands."""

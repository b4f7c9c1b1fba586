"""What a run leaves behind: the output directory, its report, the table and the picture."""

"""Error rates against SNR: trials, their statistics, the journal and the workers."""

"""When the RO plant runs, how hard, and what the battery may do."""

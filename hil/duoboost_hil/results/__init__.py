"""What a run leaves behind: verdicts, figures, traces and recordings."""

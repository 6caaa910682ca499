"""Reading users' text files, and the error that tells them what to mend."""

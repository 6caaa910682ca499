from tests.released.release import COMMIT

# The pytest plugin would run the stored scenarios, and so pin what the plant and the firmware do.
collect_ignore = [COMMIT]

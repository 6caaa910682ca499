# The plugin would run these on MicroPython. Their own tests use the quicker `python` target.
collect_ignore_glob = ["*/*.toml"]

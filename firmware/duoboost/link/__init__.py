"""The serial protocol: frames, messages, and the device that answers them."""

"""Battery monitors and drives, byte for byte. They share no code with the firmware."""

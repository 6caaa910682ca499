"""The loop that runs in every PWM period, and the conversions to and from its counts."""

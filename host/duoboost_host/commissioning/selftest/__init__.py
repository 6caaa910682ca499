"""`duoboost board selftest`: the chip measures, and these modules judge."""

"""The plant with its stages as a switching circuit, which libngspice solves a period at a time."""

"""What a user adds to a network, the table of its attributes, and the input checks."""

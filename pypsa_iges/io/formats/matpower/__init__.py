"""The `.m` files of MATPOWER."""

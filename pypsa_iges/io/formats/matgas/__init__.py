"""The `.m` files of GasModels.jl."""

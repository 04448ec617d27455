"""The day-ahead model in linopy: one file for each family of constraints."""

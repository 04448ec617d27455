"""Two-stage robust programs: subproblems, decision rules, Benders cuts. Nothing here knows gas."""

"""Out-of-sample evaluation, comparisons and sweeps."""

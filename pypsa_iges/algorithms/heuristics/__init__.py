"""What finds schedules. It may restrict and linearise, and so proves no bound."""

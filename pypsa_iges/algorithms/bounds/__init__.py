"""What proves lower bounds. It never sees a tangent to the pipe law or a decision rule."""

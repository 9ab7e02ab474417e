"""What runs in the process that leads a sweep: it hands tasks out, and takes stock."""

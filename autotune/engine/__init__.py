"""Plan what is done to each layer, and run that plan on threads, a lazy array or a cluster."""

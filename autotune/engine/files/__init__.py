"""Run `apply` over one scene or thousands: in turn, again after a stop, or on a cluster."""

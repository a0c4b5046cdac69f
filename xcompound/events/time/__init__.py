"""Events in time: their clustering, persistence and trends."""

"""Raw logs: reading them, and what they say about waits and capacity."""

"""A case's predictions against simulated or given time histories."""

"""Which circuits a method runs."""

"""What a run writes, and how it knows its own work again."""

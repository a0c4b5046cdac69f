"""What a run writes, and how a later run recognises it."""

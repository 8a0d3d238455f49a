"""Pictures of results, from above."""

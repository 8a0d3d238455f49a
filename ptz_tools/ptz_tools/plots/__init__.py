"""Pictures of results, from above. Only `canvas` can be imported without loading Matplotlib."""

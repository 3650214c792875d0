"""HTTP: thin routes, errors, keys and limits."""

"""One module a computation: its request, its result, and the function from one to the other."""

"""One module for each kind of run, named after it, whose `describe` turns a `Run` into a `Report`."""

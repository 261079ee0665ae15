"""Each module here presents one kind of source as a `Table`."""

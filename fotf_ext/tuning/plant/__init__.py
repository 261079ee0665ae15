"""The plant's response as a record implies it, and how well the record pins it down."""

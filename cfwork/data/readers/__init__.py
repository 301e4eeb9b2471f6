"""The steps of `cfwork.load`: each reader makes a `Table`, and `assemble` makes it `Ratings`."""

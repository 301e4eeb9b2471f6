"""The `Model` base class, then one file a family."""

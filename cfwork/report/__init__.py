"""Running notebooks through papermill, and turning them into pages that work offline."""

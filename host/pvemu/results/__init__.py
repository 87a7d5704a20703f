"""The run record, its metrics and its report."""

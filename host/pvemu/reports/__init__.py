"""What people read: HTML reports, plots, previews and C tables."""

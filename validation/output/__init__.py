"""Results as people see them: terminal tables, figures, files and pages."""

"""What users type: formulas, equations and tables."""

"""Grid studies, of a case or of another code's numbers."""

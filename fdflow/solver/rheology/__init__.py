"""The fluid laws as compiled code, which both methods use."""

"""What `mrsa speed` measures."""

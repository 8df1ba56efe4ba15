"""What `elscan demo` shows."""

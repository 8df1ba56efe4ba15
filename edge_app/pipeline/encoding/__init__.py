"""What the models see: false colour and histogram statistics."""

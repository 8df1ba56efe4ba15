"""What comes in: frames from cameras, folders and video, their positions, and a plant's plan."""

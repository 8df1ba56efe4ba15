"""Where frames come from: cameras, folders and video, their decoding and their positions."""

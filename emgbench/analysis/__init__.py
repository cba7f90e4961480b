"""What a user asks for; shared by the window, the command line and scripts."""

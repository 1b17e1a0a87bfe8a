"""What the faces of the simulator share: settings as attributes, infos, and registration."""

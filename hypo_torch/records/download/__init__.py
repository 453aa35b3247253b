"""Records of a PhysioNet database, from its server to a folder."""

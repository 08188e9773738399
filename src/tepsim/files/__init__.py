"""Reading users' files, and writing result folders safely."""

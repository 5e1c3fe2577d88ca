"""From an adapter to the local and global structure of its system."""

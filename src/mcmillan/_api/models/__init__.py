"""The public model classes, and the door through which any system comes in."""

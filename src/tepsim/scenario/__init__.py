"""From scenario files to objects: schema, name look-up and building."""

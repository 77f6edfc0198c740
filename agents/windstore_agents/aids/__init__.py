"""All that an agent knows of a family: features, action maps and reward shaping."""

"""The paper's measures of a tracker, taken in one pass over a recording."""

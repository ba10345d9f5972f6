"""From a settled file to a spooled job."""

"""The component `model`, with its `tables` and its `groups` of trials."""

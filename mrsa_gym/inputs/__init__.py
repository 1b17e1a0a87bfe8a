"""Reading what users give: single values, their limits, and objects by `module:name`."""

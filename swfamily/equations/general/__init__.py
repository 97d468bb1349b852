"""Any typed system of equations behind the protocols: several fields, backgrounds, rings, gain and loss."""

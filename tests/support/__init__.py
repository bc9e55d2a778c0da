"""Real parts on loopback that the tests stand on."""

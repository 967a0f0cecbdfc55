"""Works out how a user's log is to be read, and writes a first config for it."""

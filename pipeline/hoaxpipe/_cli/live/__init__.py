"""The page of `hoaxpipe ui`, from a state to the browser."""

"""What each command says, as one list of findings that the terminal and the page both render."""

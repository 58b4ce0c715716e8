"""What can be done with the archive, for the API, the pages and the command line alike."""

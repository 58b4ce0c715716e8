"""The REST API, and the application that serves it together with the pages."""

"""A second, plain simulator, and the tests that hold the library to it. See README.md."""

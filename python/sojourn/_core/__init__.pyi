"""The compiled core. Each topic is a submodule, with a stub of the same name here."""

"""The sections of the report after its opening. Each takes the run and the name of the method shown."""

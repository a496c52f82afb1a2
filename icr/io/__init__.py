"""From a user's file to Claims or a Triangle."""

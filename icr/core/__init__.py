"""Claims, triangles, periods, forecasts and errors: what every other package shares."""

"""Arrays only: series, the Toeplitz rank search, compact forms and root clusters."""

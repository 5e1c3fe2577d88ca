"""The paper, on arrays only: series, the Toeplitz rank search, compact forms, and noise samples."""

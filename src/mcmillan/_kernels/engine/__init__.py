"""The paper, on arrays only: Laurent series, the Toeplitz rank search, compact forms, and error samples."""

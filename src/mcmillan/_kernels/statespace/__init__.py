"""On the matrices A to E: balancing, the spectrum, the resolvent, staircases, Gramians and SLICOT."""

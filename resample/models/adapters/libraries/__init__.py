"""What scikit-learn's protocol does not say of a library, in one file for each."""

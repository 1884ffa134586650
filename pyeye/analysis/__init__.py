"""What is done with camera recordings on a computer: tracking to files, plots and evaluation."""

"""The service that runs on the glasses: cameras in, a stream of samples out."""

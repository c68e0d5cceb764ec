"""The public functions. Each checks its arguments and puts the steps below together."""

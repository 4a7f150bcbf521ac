"""Each sweep's loss by cause, with its error, against each reference."""

"""What all families share: `Problem`, the loop, options, results, schedules and pickles."""

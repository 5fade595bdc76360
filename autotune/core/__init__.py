"""What every package shares: notices, results, options, threads and small files."""

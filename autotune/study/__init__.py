"""One study from request to results, and the files that it keeps."""

"""One module for each endpoint: it reads a request as a job, and writes the job's answers."""

"""What a user gives, in the terms of ``physics``: a kernel from its name or file; a file's tags."""

"""What every layer may use: type aliases, typed words, the 0-255 scale, the machine, stderr."""

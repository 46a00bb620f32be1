"""Large deviations of Markov jump processes by continuous-time cloning."""

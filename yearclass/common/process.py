"""What is known of this process."""

import time


class Process:
    started = time.time()  # before the engine's modules were read
    is_a_command = False  # so no code of a user's runs in it

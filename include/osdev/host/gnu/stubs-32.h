/* glibc's headers include this for 32-bit code, and only its 32-bit package has it. It lists functions that a kernel never calls. */

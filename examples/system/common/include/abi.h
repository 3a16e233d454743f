#pragma once

/* A program puts one of these in RAX and the arguments in RDI, RSI and RDX, and runs `syscall`.
   The result is in RAX. RCX and R11 are lost, and every other register is kept. */
enum { SYS_EXIT, SYS_SPAWN, SYS_WAIT, SYS_SLEEP, SYS_OPEN, SYS_CLOSE, SYS_READ, SYS_WRITE, SYS_NEXT_NAME };

/* A negative result is one of these. */
enum { NO_ROOM = -7, NO_PROGRAM, NO_FOLDER, IS_FOLDER, BAD_ARGUMENT, BAD_ADDRESS, NOT_FOUND };

/* Every program begins with these two open. */
enum { INPUT, OUTPUT };

/* A name has at most 255 bytes. Then comes a slash if it is a folder's, and a zero. */
enum { NAME_SIZE = 257 };

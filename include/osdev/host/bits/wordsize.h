/* glibc's headers take a word for a `long`, which has 32 bits when clang compiles for UEFI. */
#ifdef _WIN64
#define __WORDSIZE 32
#define __WORDSIZE32_SIZE_ULONG 0
#define __WORDSIZE32_PTRDIFF_LONG 0
#define __WORDSIZE_TIME64_COMPAT32 0
#else
#include_next <bits/wordsize.h>
#endif

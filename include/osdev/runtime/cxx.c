/* What the table of an abstract C++ class holds for a pure virtual function (Itanium C++ ABI, 3.2.6), and Microsoft's. */
__attribute__((weak)) void __cxa_pure_virtual(void) { __builtin_trap(); }

#ifdef _WIN32
__attribute__((weak)) void _purecall(void) { __builtin_trap(); }
#endif

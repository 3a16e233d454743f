#pragma once

__attribute__((noreturn)) void exit(int status);

/* The number that the text begins with, or 0. */
long atol(const char *text);

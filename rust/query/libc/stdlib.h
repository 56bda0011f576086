#pragma once
#include <stddef.h>
void *malloc(size_t size);
void free(void *memory);
#define abort __builtin_trap
#define abs __builtin_abs

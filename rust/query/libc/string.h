#pragma once
#include <stddef.h>
int memcmp(const void *a, const void *b, size_t length);
void *memcpy(void *to, const void *from, size_t length);
void *memmove(void *to, const void *from, size_t length);
void *memset(void *to, int byte, size_t length);
size_t strlen(const char *text);

static inline void *memchr(const void *bytes, int byte, size_t length) {
  for (const unsigned char *at = bytes; length > 0; at++, length--)
    if (*at == (unsigned char)byte) return (void *)at;
  return NULL;
}

static inline char *strchr(const char *text, int byte) { return memchr(text, byte, strlen(text) + 1); }

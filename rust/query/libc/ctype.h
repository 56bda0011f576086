#pragma once
/* Only the pattern converter calls it, which is not linked. */
int ispunct(int);

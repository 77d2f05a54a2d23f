/* The inner loops. */
#ifndef RTANC_VECTOR_H
#define RTANC_VECTOR_H

#include <stddef.h>

double rtanc_dot(const double *first, const double *second, size_t count);

#endif

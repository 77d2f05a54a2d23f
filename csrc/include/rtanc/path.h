/* An acoustic path, q^-delay B(q^-1) / A(q^-1), with b[0] and a[0] at lag 0. */
#ifndef RTANC_PATH_H
#define RTANC_PATH_H

#include <stddef.h>

/* Of each kind: reference microphones, speakers, error microphones and noise sources. */
enum { RTANC_MAX_CHANNELS = 4 };

typedef struct {
    size_t delay;
    const double *b;
    size_t b_count; /* 0 for a path that carries nothing */
    const double *a;
    size_t a_count; /* 0 for an FIR path */
} rtanc_path_model;

#endif

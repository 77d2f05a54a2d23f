#include "vector.h"

double rtanc_dot(const double *first, const double *second, size_t count) {
    double sums[8] = {0}, rest = 0;
    size_t i = 0;
    for (; i + 8 <= count; i += 8)
        for (size_t lane = 0; lane < 8; lane++)
            sums[lane] += first[i + lane] * second[i + lane];
    for (; i < count; i++)
        rest += first[i] * second[i];
    for (size_t lane = 0; lane < 8; lane++)
        rest += sums[lane];
    return rest;
}

#include "rtanc/schur.h"

#include <math.h>
#include <string.h>

#include "denormals.h"
#include "loops.h"

/* A plane rotation that moves all of `other`'s first value into `pivot`'s. */
static void gather(double *restrict pivot, double *restrict other, size_t count) {
    if (other[0] == 0)
        return;
    double size = hypot(pivot[0], other[0]), cosine = pivot[0] / size, sine = other[0] / size;
    for (size_t i = 0; i < count; i++) {
        double turned = cosine * pivot[i] + sine * other[i];
        other[i] = cosine * other[i] - sine * pivot[i];
        pivot[i] = turned;
    }
}

/* A hyperbolic rotation that cancels `negative`'s first value. The new `negative` is made from
 * the new column, which is the form that keeps rounding errors small. */
static bool cancel(const double *restrict positive, double *restrict negative, size_t count,
                   double *restrict column) {
    if (!(fabs(negative[0]) < fabs(positive[0])))
        return false;
    double reflection = negative[0] / positive[0];
    double shrink = copysign(sqrt((1 - reflection) * (1 + reflection)), positive[0]);
    double grow = 1 / shrink;
    for (size_t i = 0; i < count; i++) {
        column[i] = (positive[i] - reflection * negative[i]) * grow;
        negative[i] = shrink * negative[i] - reflection * column[i];
    }
    return true;
}

bool rtanc_schur_factor(double *generators, size_t positive, size_t negative, size_t order,
                        size_t shift, double *factor) {
    bool definite = positive && negative && shift;
    uint64_t mode = denormals_off();
    for (size_t count = order; definite && count; factor += count--, generators++) {
        double *negatives = generators + positive * order;
        for (size_t row = 1; row < positive; row++)
            gather(generators, generators + row * order, count);
        for (size_t row = 1; row < negative; row++)
            gather(negatives, negatives + row * order, count);
        definite = cancel(generators, negatives, count, factor);
        size_t gap = shift < count ? shift : count;
        memset(generators, 0, gap * sizeof(double));
        memcpy(generators + gap, factor, (count - gap) * sizeof(double));
    }
    denormals_restore(mode);
    return definite;
}

void rtanc_schur_forward(const double *restrict factor, size_t order, double *restrict x) {
    for (size_t count = order; count; factor += count--, x++) {
        double solved = x[0] /= factor[0];
        for (size_t i = 1; i < count; i++)
            x[i] -= solved * factor[i];
    }
}

void rtanc_schur_backward(const double *factor, size_t order, double *x) {
    const inner_loops *loops = rtanc_choose_loops();
    factor += order * (order + 1) / 2;
    for (size_t count = 1; count <= order; count++) {
        double *rest = x + order - count;
        factor -= count;
        rest[0] = (rest[0] - loops->dot(factor + 1, rest + 1, count - 1)) / factor[0];
    }
}

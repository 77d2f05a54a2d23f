/* Cholesky factors of the normal equations of FIR filters, in O(order^2) and not O(order^3).
 *
 * Such a matrix A hardly changes along its diagonals. With Z the shift by `shift` places,
 *
 *   A - Z A Z' = sum of g g' over the positive generators - sum of g g' over the negative ones
 *
 * and the generalised Schur algorithm finds L, with A = L L', from those few vectors alone (Kailath
 * and Sayed, "Displacement structure: theory and applications", SIAM Review 37, 1995).
 *
 * L is packed by columns, each from its diagonal down, in order (order + 1) / 2 values.
 * This is for the supervising thread: it takes milliseconds. */
#ifndef RTANC_SCHUR_H
#define RTANC_SCHUR_H

#include <stdbool.h>
#include <stddef.h>

/* `generators` holds rows of `order` values, the positive ones first, and is overwritten.
 * Returns false if A is not positive definite, to rounding. */
bool rtanc_schur_factor(double *generators, size_t positive, size_t negative, size_t order,
                        size_t shift, double *factor);

/* In place: x <- L^-1 x, and x <- L'^-1 x. One after the other solves A w = x. */
void rtanc_schur_forward(const double *factor, size_t order, double *x);
void rtanc_schur_backward(const double *factor, size_t order, double *x);

#endif

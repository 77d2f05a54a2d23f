/* A loudspeaker whose motor compresses, and whose cone can reach the end of its travel. */
#ifndef RTANC_LOUDSPEAKER_H
#define RTANC_LOUDSPEAKER_H

#include <math.h>

#include "rtanc/plant.h"

/* The last two positions of the cone, without its limit and with it. */
typedef struct {
    double unheld[2], held[2];
} cone_travel;

/* The drive that would make a linear speaker sound as this one does. */
static inline double loudspeaker_step(const rtanc_loudspeaker *speaker, cone_travel *cone,
                                      double drive) {
    double force = drive;
    if (speaker->compression > 0)
        force /= sqrt(1 + speaker->compression * drive * drive);

    double a1 = speaker->suspension[0], a2 = speaker->suspension[1], compliance = 1 + a1 + a2;
    double unheld = compliance * force - a1 * cone->unheld[0] - a2 * cone->unheld[1], held = unheld;
    if (speaker->inverse_limit > 0) {
        /* x / (1 + x^8)^(1/8) is clean at half the limit, and never passes it. */
        double share = unheld * speaker->inverse_limit, fourth = share * share * share * share;
        held /= sqrt(sqrt(sqrt(1 + fourth * fourth)));
        force = (held + a1 * cone->held[0] + a2 * cone->held[1]) / compliance;
    }
    *cone = (cone_travel){{unheld, cone->unheld[0]}, {held, cone->held[0]}};
    return force;
}

#endif

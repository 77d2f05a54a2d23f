/* Which channel is at fault?
 *
 * A microphone is, if its level in a pause has moved since control began and no other's has. A
 * speaker is, if the error at the alarm was a copy of its anti-noise and of no other's, as when it
 * is reversed, unplugged or turned up. Otherwise no channel is named. */
#ifndef RTANC_GUARD_LOCATOR_H
#define RTANC_GUARD_LOCATOR_H

#include "guard_meters.h"

typedef struct {
    /* Powers of the noise at each reference microphone, and then at each error microphone. */
    double before_control[2 * RTANC_MAX_CHANNELS], recent[2 * RTANC_MAX_CHANNELS];
    /* For each speaker: the recent power of its anti-noise, and its product with the error. */
    double anti_noise[RTANC_MAX_CHANNELS], product[RTANC_MAX_CHANNELS];
    uint64_t speaker_at_alarm; /* a flag, or 0 */
} fault_locator;

/* In each tick. `is_idle` says that control has not begun, or has been stopped with no trip. */
void rtanc_locator_watch(fault_locator *locator, const guard_meters *meters,
                         const guard_sample *sample, bool is_idle);
void rtanc_locator_note_alarm(fault_locator *locator, const guard_meters *meters);

/* At the end of a pause: RTANC_AT_... flags, or 0. */
uint64_t rtanc_locator_answer(const fault_locator *locator, const guard_meters *meters);

#endif
